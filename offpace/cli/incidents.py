"""The command that lists and decides incidents."""

from typing import Annotated, Literal

import typer

from offpace.cli.basics import Basics
from offpace.cli.common_flags import with_basics
from offpace.cli.terminal import complain, say, show_incidents, show_table
from rmcore.base.days import as_date
from rmcore.base.errors import InputError
from rmcore.base.permissions import current_user
from rmcore.report.numbers import counted
from rmcore.store.overview import list_incidents


@with_basics
def incidents(
    settings: Basics,
    action: Annotated[
        Literal["list", "ack", "confirm", "dismiss", "snooze", "assign", "decisions"],
        typer.Argument(help="ack and confirm keep an incident in the list; dismiss and snooze hide it."),
    ] = "list",
    ids: Annotated[list[int] | None, typer.Argument(help="The incidents to decide.", metavar="[ID]...")] = None,
    note: Annotated[str, typer.Option(help="Why, for the record of decisions.")] = "",
    until: Annotated[
        str | None, typer.Option(help="The night on which a snooze ends; by default in a week.", metavar="DATE")
    ] = None,
    cause: Annotated[str | None, typer.Option(help="With confirm: what it was, such as a strike.")] = None,
    to: Annotated[str | None, typer.Option(help="With assign: its owner; by default nobody.", metavar="NAME")] = None,
    everything: Annotated[bool, typer.Option("--all", help="List every incident, also the closed and hidden.")] = False,
) -> None:
    home = settings.home_folder
    if bool(ids) != (action not in ("list", "decisions")):
        raise InputError("Give ids to a decision, and only to one, as in: offpace incidents dismiss 12")
    if until and action != "snooze":
        raise InputError("--until goes with snooze, as in: offpace incidents snooze 12 --until 2025-06-09")
    if (cause and action != "confirm") or (to and action != "assign"):
        raise InputError("--cause goes with confirm, and --to with assign.")
    run, found, _ = list_incidents(home, everything=everything)
    if run is None:
        message = f"No night has been run in {home}, so there are no incidents yet. Run offpace nightly."
        if ids:
            raise InputError(message)
        say(message)
    elif ids:
        from rmcore.store.decisions import DECIDED, Decision, decide

        assert action not in ("list", "decisions"), "only a decision takes ids"
        decision = Decision(action, current_user(), note, as_date(until, "--until"), cause, to)
        end = decide(home, ids, decision)
        say(f"{DECIDED[action].capitalize()} {counted(len(ids), 'incident')}{f' until {end}' if end else ''}.")
    elif action == "decisions":
        from rmcore.store.decisions import list_decisions

        show_table(list_decisions(home))
    else:
        say(f"{counted(len(found), 'incident' if everything else 'open incident')}, as of {run[0]}.", "bold")
        show_incidents(found)
        if run[1]:
            complain(run[1])
