"""The commands that list incidents and alerts, and decide on them."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Literal

import typer

from flows.settings import Settings
from offpace.cli.flags import with_settings
from offpace.cli.terminal import Row, complain, decision_in, say, show_incidents, show_rows, show_table, why
from rmcore.base.days import as_date
from rmcore.base.errors import InputError
from rmcore.base.permissions import current_user
from rmcore.findings.finding import ActionKind, FindingType
from rmcore.report.numbers import counted
from rmcore.store.overview import last_run, list_findings
from rmcore.store.schema import records_path

_ALERTS_SHOWN = 50
_LISTS = ("list", "decisions", "actions")


def _command_on(of_type: FindingType) -> Callable[..., None]:
    def command(
        settings: Settings,
        action: Annotated[
            Literal["list", "ack", "confirm", "dismiss", "snooze", "assign", "act", "undo", "decisions", "actions"],
            typer.Argument(
                help="ack and confirm keep it in the list; dismiss and snooze hide it. act records what you did, and "
                "actions shows what followed. undo takes back its latest decision or action."
            ),
        ] = "list",
        ids: Annotated[list[int] | None, typer.Argument(help=f"The {of_type}s to decide.", metavar="[ID]...")] = None,
        note: Annotated[str, typer.Option(help="Why, for the record of decisions.")] = "",
        until: Annotated[
            str | None, typer.Option(help="The night on which a snooze ends; by default in a week.", metavar="DATE")
        ] = None,
        cause: Annotated[str | None, typer.Option(help="With confirm: what it was, such as a strike.")] = None,
        to: Annotated[
            str | None, typer.Option(help="With assign: its owner; by default nobody.", metavar="NAME")
        ] = None,
        did: Annotated[ActionKind | None, typer.Option(help="With act: what was done.")] = None,
        on: Annotated[
            str | None,
            typer.Option(help="With act: its date; by default the day after the last night.", metavar="DATE"),
        ] = None,
        everything: Annotated[
            bool, typer.Option("--all", help=f"List every {of_type}, also the closed and hidden.")
        ] = False,
    ) -> None:
        home = settings.home_folder
        if bool(ids) == (action in _LISTS):
            raise InputError(f"Give ids to a decision, and only to one, as in: offpace {of_type}s dismiss 12")
        if until and action != "snooze":
            raise InputError(f"--until goes with snooze, as in: offpace {of_type}s snooze 12 --until 2025-06-09")
        if (cause and action != "confirm") or (to and action != "assign"):
            raise InputError("--cause goes with confirm, and --to with assign.")
        if bool(did) != (action == "act") or (on and not did):
            raise InputError(
                f"act needs --did, and only it takes --did and --on: offpace {of_type}s act 12 --did promotion"
            )
        if action == "list":
            _list(home, of_type, everything=everything)
        elif last_run(home) is None and not (action == "decisions" and records_path(home).exists()):
            if ids:
                raise InputError(_no_night(home, of_type))
            say(_no_night(home, of_type))
        elif did:
            _act(settings, of_type, ids or [], did, on, note)
        elif action == "actions":
            _list_actions(home, of_type)
        else:
            from rmcore.store.nights import decisions

            if action == "decisions":
                show_table(decisions.list_decisions(home, of_type))
            elif action == "undo":
                say(
                    "\n".join(
                        f"Undone for {each}."
                        for each in decisions.undo_latest(home, of_type, ids or [], current_user())
                    )
                )
            else:
                assert action != "act", "it has come with --did"
                decision = decisions.Decision(action, current_user(), note, as_date(until, "--until"), cause, to)
                end = decisions.decide(home, of_type, ids or [], decision)
                done = f"{decisions.DECIDED[action].capitalize()} {counted(len(ids or []), of_type)}"
                say(f"{done}{f' until {end}' if end else ''}.")

    return with_settings(standing=True)(command)


incidents, alerts = map(_command_on, (FindingType.INCIDENT, FindingType.ALERT))


def _no_night(home: Path, of_type: FindingType) -> str:
    return f"No night has been run in {home}, so there are no {of_type}s yet. Run offpace nightly."


def _list(home: Path, of_type: FindingType, *, everything: bool) -> None:
    most = _ALERTS_SHOWN if of_type is FindingType.ALERT and not everything else None
    run, found, in_all = list_findings(home, of_type, everything=everything, most=most)
    if run is None:
        say(_no_night(home, of_type))
        return
    say(f"{counted(in_all, of_type if everything else f'open {of_type}')}, as of {run[0]}.", "bold")
    (show_incidents if of_type is FindingType.INCIDENT else _show_alerts)(found, run[0])
    if in_all > len(found):
        say(f"These are the first {len(found)}. --all lists every one.")
    if run[1]:
        complain(run[1])


def _show_alerts(found: Sequence[Row], night: object) -> None:
    rows = [
        [row["id"], row["state"], row["legs"][0], row["first_departure"], why(row, night), decision_in(row)]
        for row in found
    ]
    if rows:
        show_rows(["id", "state", "leg", "departure", "reason", "decision"], rows)


def _act(
    settings: Settings, of_type: FindingType, ids: Sequence[int], did: ActionKind, on: str | None, note: str
) -> None:
    from functools import cache, partial

    from rmcore.forecast.network import Assumptions
    from rmcore.sources.calendar import read_calendar
    from rmcore.sources.groups import read_groups
    from rmcore.store.nights.actions import TakenAction, unless_known
    from rmcore.store.nights.refitting import NightsModel
    from rmcore.store.schema import open_records

    home = settings.home_folder
    given = Assumptions(read_calendar(settings.calendar, settings.country), settings.shortened)
    model_on = cache(partial(NightsModel.fitted, home, groups=read_groups(settings.groups), given=given))
    taken = TakenAction(did, current_user(), as_date(on, "--on"), note)
    entries = [unless_known(home, taken.entry(home, of_type, number, model_on)) for number in dict.fromkeys(ids)]
    with open_records(home) as connection:
        for entry in entries:
            entry.apply(connection)
    kept = f"with the projection of {entries[0].row['projected_on']}"
    say(f"Recorded for {counted(len(entries), of_type)}, {kept}. offpace {of_type}s actions shows what follows.")


def _list_actions(home: Path, of_type: FindingType) -> None:
    from rmcore.report.outcome_words import outcome_words
    from rmcore.store.nights.actions import actions_with_outcomes

    found = actions_with_outcomes(home).filter(type=of_type.value).to_dicts()
    rows = [
        [*(row[name] for name in ("finding_id", "action", "taken_on", "decided_by")), outcome_words(row)]
        for row in found
    ]
    if rows:
        show_rows([of_type, "action", "on", "by", "what_followed"], rows)
    else:
        say(f"No action has been recorded. Record one as in: offpace {of_type}s act 12 --did promotion")
