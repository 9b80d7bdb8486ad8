"""What the decisions have taught: the track record, proposed settings, and the events put in the calendar."""

from typing import Annotated, Literal

import polars as pl
from fastapi import APIRouter, Form, Query, Request, Response

from offpace.web import deciding, responses
from offpace.web.frame import page
from offpace.web.inputs import Back, CurrentView
from offpace.web.responses import go_back
from offpace.web.state import View
from rmcore.base.errors import InputError
from rmcore.findings.outcomes import Effect, effects
from rmcore.findings.proposals import FEWEST_DISMISSED, proposals
from rmcore.findings.track_record import track_record, with_warning
from rmcore.report.outcome_words import ACTIONS, gain_words
from rmcore.report.workbench_words import proposal_words
from rmcore.store.nights.actions import finished_findings
from rmcore.store.nights.lessons import added_events

router = APIRouter()

_MOST_PROPOSALS, _LATEST_CONFIRMED = 5, 20


@router.get("/lessons")
def lessons(
    request: Request, view: CurrentView, download: Annotated[Literal["csv", "calendar"] | None, Query()] = None
) -> Response:
    judged, added, budget = view.judged, added_events(view.copy), view.settings.budget
    if download == "calendar":
        events = added.select(date="first_day", end="last_day", event="event", leg="legs").explode("leg")
        return responses.download("calendar", events)
    if download:
        return responses.download("track-record", with_warning(judged))
    confirmed = with_warning(judged.filter(verdict="confirmed")).sort("first_night", descending=True)
    found = view.decided("finding_decisions", "proposals", lambda: proposals(judged, budget, view.groups))
    return page(
        request,
        view,
        "lessons.html",
        overall=track_record(judged, pl.lit("All")).to_dicts(),
        by_month=track_record(judged, pl.col("first_night").dt.truncate("1mo")).reverse().to_dicts(),
        confirmed=confirmed.head(_LATEST_CONFIRMED).to_dicts(),
        proposals=[(each, *proposal_words(each)) for each in found[:_MOST_PROPOSALS]],
        fewest_dismissed=FEWEST_DISMISSED,
        budget=budget,
        has_own_budget="false_incidents" in view.settings.given,
        added=added.to_dicts(),
        effects=_effects(view),
        kinds_of_action=ACTIONS,
        gain_words=gain_words,
    )


def _effects(view: View) -> list[Effect] | None:
    """None until an action is recorded."""
    if view.actions.is_empty():
        return None
    return view.decided("finding_actions", "effects", lambda: list(effects(finished_findings(view.copy))))


@router.post("/settings")
def change_setting(
    view: CurrentView,
    setting: Annotated[Literal["min_units", "min_units_for", "false_incidents"], Form()],
    value: Annotated[float | None, Form(gt=0, allow_inf_nan=False)] = None,
    scope: Annotated[str, Form(max_length=500)] = "",
) -> Response:
    """Without a value, the setting goes back to its default."""
    given = int(value) if value and value.is_integer() and value < 2**53 else value
    if setting != "min_units_for":
        view.workbench.setup.change({setting: given}, view.user)
    elif not scope:
        raise InputError("Name the group or the leg.")
    else:
        sizes = {name: size for name, size in (view.settings.min_units_for | {scope: given}).items() if size}
        view.workbench.setup.change({setting: sizes or None}, view.user)
    return go_back("/lessons", "#settings")


@router.post("/calendar/{key}/undo")
def take_out_of_calendar(view: CurrentView, key: str, back: Back = "/lessons") -> Response:
    deciding.undo(view, "calendar_events", key)
    return go_back(back)
