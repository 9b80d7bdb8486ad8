"""One incident: what happened, what was like it, and what was decided."""

from datetime import date
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Form, Query, Request, Response

from offpace.web import deciding, responses
from offpace.web.access import one_line
from offpace.web.cards import card_of, choices
from offpace.web.desk import NotFoundError, View
from offpace.web.frame import page
from offpace.web.inputs import AnyDay, Back, Day, Id, Name, Note, Seen
from offpace.web.responses import go_back
from rmcore.alerts.hindsight import similar_to
from rmcore.base.errors import InputError
from rmcore.forecast.same_event import SAME_WEEKDAY
from rmcore.report.desk_words import decision_words, ending
from rmcore.sources.calendar import LONGEST_EVENT
from rmcore.store.decisions import Action, Decision
from rmcore.store.incidents import course_of, limits_of
from rmcore.store.lessons import added_events
from rmcore.store.mornings import scores_of

router = APIRouter(prefix="/incidents")

_FIRST_DEPARTURES, _FIRST_LIMITS = 15, 24


@router.get("/{id}")
def incident(
    request: Request,
    view: Seen,
    id: Id,
    night: Annotated[AnyDay, Query()] = None,
    download: Annotated[Literal["csv", "limits"] | None, Query()] = None,
) -> Response:
    row = _row(view, id, night)
    span = row["night"], row["legs"], row["first_departure"], row["last_departure"]
    limits = view.lasting(("limits", id, row["night"]), lambda: limits_of(view.copy, *span))
    if download == "limits":
        return responses.download(f"limits-{id}-{row['night']}", limits)
    if download:
        return responses.download(f"incident-{id}-{row['night']}", scores_of(view.copy, *span))
    whole = view.judged.filter(id=id).row(0, named=True)
    similar = view.decided("incident_decisions", ("similar", id), lambda: similar_to(id, view.judged))
    added = view.decided("calendar_events", "added", lambda: added_events(view.copy))
    departures = view.lasting(("of", id, row["night"]), lambda: scores_of(view.copy, *span, _FIRST_DEPARTURES))
    return page(
        request,
        view,
        "incident.html",
        card=card_of(view, row, row["night"]),
        night=row["night"] if row["night"] != view.last_night else None,
        is_earlier=row["night"] < whole["last_night"],
        choices=choices(view),
        departures=departures.to_dicts(),
        course=view.lasting(("course", id), lambda: course_of(view.copy, id)).to_dicts(),
        similar=[each | {"ending": ending(each)} for each in similar.to_dicts()],
        record=[each | {"words": decision_words(each)} for each in view.decisions.filter(incident=id).to_dicts()],
        whole=whole,
        limits=limits.head(_FIRST_LIMITS).to_dicts(),
        limited=limits.n_unique(["leg", "departure"]),
        next_year=(whole["first_departure"] + SAME_WEEKDAY, whole["last_departure"] + SAME_WEEKDAY),
        in_calendar=added.filter(incident=id).to_dicts(),
    )


@router.post("/{id}/decisions")
def decide(
    view: Seen,
    id: Id,
    action: Annotated[Action, Form()],
    note: Note = "",
    cause: Name = "",
    owner: Name = "",
    until: Annotated[AnyDay, Form()] = None,
    seen: Annotated[int | None, Form(ge=0)] = None,
    back: Back = "/",
) -> Response:
    """One form holds the fields of all actions."""
    end = until if action == "snooze" else None
    decision = Decision(action, view.user, note.strip(), end, one_line(cause) or None, one_line(owner) or None)
    return go_back(back, done=deciding.decide(view, id, decision).key, seen=seen)


@router.post("/{id}/decisions/{key}/undo")
def undo(view: Seen, id: Id, key: str, back: Back = "/") -> Response:
    deciding.undo(view, "incident_decisions", key)
    return go_back(back, done=key)


@router.post("/{id}/calendar")
def put_in_calendar(
    view: Seen,
    id: Id,
    event: Annotated[str, Form(min_length=1, max_length=80)],
    first_day: Annotated[Day, Form()],
    last_day: Annotated[Day, Form()],
    back: Back = "/",
) -> Response:
    _row(view, id, None)
    whole = view.judged.filter(id=id).row(0, named=True)
    if not 0 <= (last_day - first_day).days <= LONGEST_EVENT or not one_line(event):
        raise InputError("An event needs a name, and must end on its first day or within a year of it.")
    row = {"event": one_line(event), "first_day": first_day, "last_day": last_day, "legs": whole["legs"]}
    before = {"first_day_before": whole["first_departure"], "last_day_before": whole["last_departure"]}
    deciding.add(view, "calendar_events", row | before | {"incident_id": id})
    return go_back(back, "#next-year")


def _row(view: View, number: int, night: date | None) -> dict[str, Any]:
    if not (rows := view.incidents(night or date.max).filter(id=number).to_dicts()):
        raise NotFoundError(f"There is no incident {number}{f' as of {night}' if night else ''}.")
    return rows[0]
