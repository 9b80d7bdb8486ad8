"""The routes for programs. /openapi.json describes them."""

from datetime import date, datetime
from typing import Annotated, Any, Literal

import polars as pl
from fastapi import APIRouter, Depends, Query
from fastapi.security import HTTPBearer
from pydantic import BaseModel, ConfigDict, Field

from offpace.web import deciding
from offpace.web.access import one_line
from offpace.web.desk import NotFoundError, View
from offpace.web.frame import pulse
from offpace.web.inputs import LONGEST_NAME, LONGEST_NOTE, Day, DayOrNull, Id, Seen
from rmcore.alerts.incident_life import OPEN
from rmcore.store.decisions import Action, Decision

_Name = Annotated[str | None, Field(max_length=LONGEST_NAME)]


class Problem(BaseModel):
    detail: str


class Incident(BaseModel):
    id: int
    state: str
    title: str
    legs: list[str]
    first_departure: date
    last_departure: date
    departures: int
    since: date | None
    direction: Literal["high", "low"]
    kind: str
    observed: float
    expected: float
    units_at_stake: float
    revenue_at_stake: float | None
    by_chance: float
    reason: str
    event: str | None
    suggestion: str
    action: str | None
    act_by: date | None
    worth: float | None
    worth_low: float | None
    worth_high: float | None
    first_night: date
    decision: str | None
    note: str | None
    until: date | None
    cause: str | None
    owner: str | None
    on_the_books: float | None
    expected_on_the_books: float | None


class Deciding(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    action: Action
    note: str | None = Field(None, max_length=LONGEST_NOTE)
    until: DayOrNull = None
    """With snooze: the night on which it ends. By default, a week after the last."""
    cause: _Name = None
    """With confirm."""
    owner: _Name = None
    """With assign."""
    by: _Name = None
    """Who decides. Behind a sign-in proxy, the name that the proxy gives counts instead."""


class Decided(BaseModel):
    key: str
    incident: int
    decision: str
    cause: str | None
    owner: str | None
    until: date | None
    note: str
    decided_by: str
    decided_at: Annotated[str, Field(description="In UTC.", json_schema_extra={"format": "date-time"})]
    undone_by: str | None


class Outcome(Decided):
    decisions: list[Decided]
    """All on that incident, oldest first, so that two who decide at once both see what happened."""


class Point(BaseModel):
    days_before: int
    bookings: float | None
    expected: float | None
    expected_low: float | None
    expected_high: float | None
    last_year: float | None
    last_year_by_weekday: float | None


class Pulse(BaseModel):
    edition: str
    latest: str


router = APIRouter(
    prefix="/api",
    dependencies=[Depends(HTTPBearer(auto_error=False))],
    responses={status: {"model": Problem} for status in (400, 401, 403, 404, 409, 413, 422, 503)},
)


@router.get("/incidents", response_model=list[Incident])
def incidents(view: Seen, night: Annotated[DayOrNull, Query()] = None) -> Any:
    """The open incidents of the last night or of another, the new first. Dismissed and snoozed ones are left out."""
    if night is None and view.last_night is None:
        return []
    night = view.morning(night).night
    return view.incidents(night).filter(pl.col("state").is_in(OPEN), night=night, is_hidden=False).to_dicts()


@router.get("/incidents/{id}/decisions", response_model=list[Decided])
def decisions(view: Seen, id: Id) -> Any:
    """An incident's record of decisions, oldest first."""
    if id not in view.incidents(date.max)["id"]:
        raise NotFoundError(f"There is no incident {id}.")
    return _record(view, id)


@router.post("/incidents/{id}/decisions", response_model=Outcome)
def decide(view: Seen, id: Id, body: Deciding) -> Any:
    """Acknowledge, confirm, dismiss, snooze or assign an incident."""
    by = view.user if view.settings.web_user_header else one_line(body.by or "") or view.user
    cause, owner = (one_line(each or "") or None for each in (body.cause, body.owner))
    entry = deciding.decide(view, id, Decision(body.action, by, body.note or "", body.until, cause, owner))
    return _outcome(view, id, entry.key)


@router.delete("/incidents/{id}/decisions/{key}", response_model=Outcome)
def undo(view: Seen, id: Id, key: str) -> Any:
    """Take a decision back. It stays in the record."""
    if view.decisions.filter(incident=id, key=key).is_empty():
        raise NotFoundError(f"Incident {id} has no such decision.")
    deciding.undo(view, "incident_decisions", key)
    return _outcome(view, id, key)


@router.get("/curve", response_model=list[Point])
def curve(view: Seen, leg: str, departure: Annotated[Day, Query()], night: Annotated[DayOrNull, Query()] = None) -> Any:
    """A departure's curve as of the last night or of another day. The days still to come have no bookings."""
    return view.outlook(leg, departure, night or view.today).table().to_dicts()


@router.get("/pulse")
def changes(view: Seen) -> Pulse:
    """Something that changes with each night and each decision. An open page asks for it, to say that it is behind."""
    edition, latest = pulse(view)
    return Pulse(edition=edition, latest=latest)


def _record(view: View, incident: int) -> list[dict[str, Any]]:
    def in_utc(at: datetime) -> str:
        return f"{at.isoformat()}Z"

    rows = view.decisions.filter(incident=incident).to_dicts()
    return [row | {"decided_at": in_utc(row["decided_at"])} for row in rows]


def _outcome(view: View, incident: int, key: str) -> dict[str, Any]:
    record = _record(view, incident)
    return next(row for row in record if row["key"] == key) | {"decisions": record}
