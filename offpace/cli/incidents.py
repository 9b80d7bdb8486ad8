"""The command that lists and decides incidents."""

from datetime import timedelta
from typing import Annotated, Literal

import typer

from flows.settings import Settings
from offpace.cli.alerts import current_user
from offpace.cli.flags import with_settings
from offpace.cli.terminal import complain, say, show_incidents, show_table
from rmcore.base.days import as_date
from rmcore.base.errors import InputError
from rmcore.report.numbers import counted
from rmcore.store import incidents as records
from rmcore.store.alerts import last_run
from rmcore.store.schema import records_path

_SNOOZE = timedelta(7)
_DECISIONS: dict[str, records.Decision] = {
    "ack": "acknowledged",
    "confirm": "confirmed",
    "dismiss": "dismissed",
    "snooze": "snoozed",
}


@with_settings(standing=True)
def incidents(
    settings: Settings,
    action: Annotated[
        Literal["list", "ack", "confirm", "dismiss", "snooze", "decisions"],
        typer.Argument(help="ack and confirm keep an incident in the list; dismiss and snooze hide it."),
    ] = "list",
    ids: Annotated[list[int] | None, typer.Argument(help="The incidents to decide.", metavar="[ID]...")] = None,
    note: Annotated[str, typer.Option(help="Why, for the record of decisions.")] = "",
    until: Annotated[
        str | None, typer.Option(help="The night on which a snooze ends; by default in a week.", metavar="DATE")
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="List every incident, also the closed and hidden.")] = False,
) -> None:
    """List the open incidents, decide on some, or show the record of decisions."""
    home = settings.home_folder
    if bool(ids) != (action in _DECISIONS):
        raise InputError("Give ids to a decision, and only to one, as in: offpace incidents dismiss 12")
    if until and action != "snooze":
        raise InputError("--until goes with snooze, as in: offpace incidents snooze 12 --until 2025-06-09")
    run = last_run(home) if records_path(home).exists() else None
    if run is None:
        message = f"No night has been run in {home}, so there are no incidents yet. Run offpace nightly."
        if ids:
            raise InputError(message)
        say(message)
    elif ids:
        end = (as_date(until, "--until") or run[0] + _SNOOZE) if action == "snooze" else None
        if end and end <= run[0]:
            raise InputError(f"--until must be after the last night, {run[0]}; got {end}.")
        records.decide(home, ids, _DECISIONS[action], note, current_user(), end)
        say(f"{_DECISIONS[action].capitalize()} {counted(len(ids), 'incident')}{f' until {end}' if end else ''}.")
    elif action == "decisions":
        show_table(records.list_decisions(home))
    else:
        found = records.list_incidents(home, everything=everything)
        say(f"{counted(len(found), 'incident' if everything else 'open incident')}, as of {run[0]}.", "bold")
        show_incidents(found)
        if run[1]:
            complain(run[1])
