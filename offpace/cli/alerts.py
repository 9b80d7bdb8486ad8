"""The commands that list and decide alerts."""

from collections.abc import Sequence
from typing import Annotated, Literal

import typer

from offpace.cli.basics import Basics
from offpace.cli.common_flags import with_basics
from offpace.cli.terminal import Row, complain, decision_in, say, show_rows, show_table
from rmcore.base.errors import InputError
from rmcore.base.permissions import current_user
from rmcore.report.numbers import counted
from rmcore.store.overview import list_alerts

_SHOWN = 50
_DECISIONS: dict[str, Literal["acknowledged", "dismissed"]] = {"ack": "acknowledged", "dismiss": "dismissed"}


@with_basics
def alerts(
    settings: Basics,
    action: Annotated[
        Literal["list", "ack", "dismiss", "decisions"],
        typer.Argument(help="ack keeps an alert in the list; dismiss hides it until it gets much worse."),
    ] = "list",
    ids: Annotated[list[int] | None, typer.Argument(help="The alerts to decide.", metavar="[ID]...")] = None,
    note: Annotated[str, typer.Option(help="Why, for the record of decisions.")] = "",
    everything: Annotated[bool, typer.Option("--all", help="List every alert, also the closed and dismissed.")] = False,
) -> None:
    home = settings.home_folder
    if bool(ids) != (action in _DECISIONS):
        raise InputError("Give ids to ack and dismiss, and only to them, as in: offpace alerts dismiss 12")
    run, found, in_all = list_alerts(home, everything=everything, most=None if everything else _SHOWN)
    if action in _DECISIONS:
        from rmcore.store.alerts import decide

        decide(home, ids or [], _DECISIONS[action], note, current_user())
        say(f"{_DECISIONS[action].capitalize()} {counted(len(ids or []), 'alert')}.")
    elif run is None:
        say(f"No night has been run in {home}, so there are no alerts yet. Run offpace nightly.")
    elif action == "decisions":
        from rmcore.store.alerts import list_decisions

        show_table(list_decisions(home))
    else:
        say(f"{counted(in_all, 'alert' if everything else 'open alert')}, as of {run[0]}.", "bold")
        _show(found, more=in_all > len(found))
        if run[1]:
            complain(run[1])


def _show(found: Sequence[Row], *, more: bool) -> None:
    if found:
        rows = [[row["id"], row["state"], row["leg"], row["day"], row["reason"], decision_in(row)] for row in found]
        show_rows(["id", "state", "leg", "departure", "reason", "decision"], rows)
    if more:
        say(f"These are the first {_SHOWN}. --all lists every one.")
