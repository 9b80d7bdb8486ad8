"""One finding, an incident or an alert: what happened, what was decided, and what followed."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Form, Query, Request, Response

from offpace.web import deciding, responses
from offpace.web.access import one_line
from offpace.web.cards import card_of, choices
from offpace.web.frame import page
from offpace.web.inputs import AnyDay, Back, CurrentView, Day, Id, Name, NoteField
from offpace.web.responses import go_back
from offpace.web.state import View
from rmcore.base.errors import InputError
from rmcore.findings.finding import ActionKind, FindingType
from rmcore.findings.track_record import similar_to
from rmcore.forecast.same_event import SAME_WEEKDAY
from rmcore.report.decision_words import decision_words
from rmcore.report.outcome_words import ACTIONS, outcome_words
from rmcore.report.workbench_words import ending
from rmcore.sources.calendar import LONGEST_EVENT
from rmcore.store.nights.actions import TakenAction
from rmcore.store.nights.decisions import Decision, DecisionKind
from rmcore.store.nights.findings import course_of
from rmcore.store.nights.lessons import added_events
from rmcore.store.nights.runs import limits_of, scores_of

router = APIRouter()

_FIRST_DEPARTURES, _FIRST_LIMITED = 15, 50
_AS_ACTION: dict[str, DecisionKind] = {"acknowledged": "ack", "dismissed": "dismiss"}


def _routes_of(of_type: FindingType) -> APIRouter:
    own = APIRouter(prefix=f"/{of_type}s")

    @own.get("/{id}")
    def finding(
        request: Request,
        view: CurrentView,
        id: Id,
        night: Annotated[AnyDay, Query()] = None,
        download: Annotated[Literal["csv", "limits"] | None, Query()] = None,
    ) -> Response:
        return _page(request, view, of_type, view.finding(of_type, id, night), download)

    @own.post("/{id}/decisions")
    def decide(
        view: CurrentView,
        id: Id,
        action: Annotated[DecisionKind | None, Form()] = None,
        decision: Annotated[Literal["acknowledged", "dismissed"] | None, Form()] = None,
        note: NoteField = "",
        cause: Name = "",
        owner: Name = "",
        until: Annotated[AnyDay, Form()] = None,
        seen: Annotated[int | None, Form(ge=0)] = None,
        back: Back = "/",
    ) -> Response:
        """One form holds the fields of all actions. A program may name two of them as `decision`."""
        if (action := action or _AS_ACTION.get(decision or "")) is None:
            raise InputError("action: say what is decided.")
        end = until if action == "snooze" else None
        made = Decision(action, view.user, note.strip(), end, one_line(cause) or None, one_line(owner) or None)
        return go_back(back, done=deciding.decide(view, of_type, id, made).key, seen=seen)

    @own.post("/decisions/{key}/undo")
    @own.post("/{id}/decisions/{key}/undo")
    def undo(view: CurrentView, key: str, back: Back = "/") -> Response:
        deciding.undo(view, "finding_decisions", key)
        return go_back(back, done=key)

    @own.post("/{id}/actions")
    def act(
        view: CurrentView,
        id: Id,
        action: Annotated[ActionKind, Form()],
        taken_on: Annotated[AnyDay, Form()] = None,
        note: NoteField = "",
        back: Back = "/",
    ) -> Response:
        deciding.act(view, of_type, id, TakenAction(action, view.user, taken_on, note.strip()))
        return go_back(back, "#actions")

    @own.post("/{id}/actions/{key}/undo")
    def undo_action(view: CurrentView, key: str, back: Back = "/") -> Response:
        deciding.undo(view, "finding_actions", key)
        return go_back(back, "#actions")

    return own


for each in FindingType:
    router.include_router(_routes_of(each))


def _page(request: Request, view: View, of_type: FindingType, row: dict[str, Any], download: str | None) -> Response:
    number, night = row["id"], row["night"]
    span = row["found_on"], row["legs"], row["first_departure"], row["last_departure"]
    limits = view.lasting(("limits", of_type, number, night), lambda: limits_of(view.copy, *span))
    if download == "limits":
        return responses.download(f"limits-{number}-{night}", limits)
    if download:
        return responses.download(f"{of_type}-{number}-{night}", scores_of(view.copy, *span))
    departures = view.lasting(("of", of_type, number, night), lambda: scores_of(view.copy, *span, _FIRST_DEPARTURES))
    course = view.lasting(("course", of_type, number), lambda: course_of(view.copy, of_type, number))
    actions = view.actions.filter(type=of_type.value, finding_id=number)
    limited = limits.select("leg", "departure").unique(maintain_order=True)
    return page(
        request,
        view,
        "finding.html",
        card=card_of(view, of_type, row, night),
        night=night if night != view.last_night else None,
        is_earlier=night < course["night"][-1],
        choices=choices(view),
        departures=view.with_open_alerts(departures, night).to_dicts(),
        course=course.to_dicts(),
        record=[each | {"words": decision_words(each)} for each in view.decisions_on(of_type, number).to_dicts()],
        limits=limits.join(limited.head(_FIRST_LIMITED), ["leg", "departure"], "semi").to_dicts(),
        limited=len(limited),
        first_limited=_FIRST_LIMITED,
        actions=[each | {"outcome": outcome_words(each, view.settings.currency)} for each in actions.to_dicts()],
        kinds_of_action=ACTIONS,
        last_to_act_on=max(row["last_departure"], row["first_night"]),
        **_lessons_of(view, number) if of_type is FindingType.INCIDENT else {"whole": None},
    )


def _lessons_of(view: View, incident: int) -> dict[str, Any]:
    whole = view.judged.filter(id=incident).row(0, named=True)
    similar = view.decided("finding_decisions", ("similar", incident), lambda: similar_to(incident, view.judged))
    added = view.decided("calendar_events", "added", lambda: added_events(view.copy))
    return {
        "whole": whole,
        "similar": [each | {"ending": ending(each)} for each in similar.to_dicts()],
        "next_year": (whole["first_departure"] + SAME_WEEKDAY, whole["last_departure"] + SAME_WEEKDAY),
        "in_calendar": added.filter(incident=incident).to_dicts(),
    }


@router.post("/incidents/{id}/calendar")
def put_in_calendar(
    view: CurrentView,
    id: Id,
    event: Annotated[str, Form(min_length=1, max_length=80)],
    first_day: Annotated[Day, Form()],
    last_day: Annotated[Day, Form()],
    back: Back = "/",
) -> Response:
    view.finding(FindingType.INCIDENT, id)
    whole = view.judged.filter(id=id).row(0, named=True)
    if not 0 <= (last_day - first_day).days <= LONGEST_EVENT or not one_line(event):
        raise InputError("An event needs a name, and must end on its first day or within a year of it.")
    row = {"event": one_line(event), "first_day": first_day, "last_day": last_day, "legs": whole["legs"]}
    before = {"first_day_before": whole["first_departure"], "last_day_before": whole["last_departure"]}
    deciding.add(view, "calendar_events", row | before | {"incident_id": id})
    return go_back(back, "#next-year")
