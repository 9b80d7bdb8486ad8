"""The routes for programs. /openapi.json describes them."""

from datetime import date
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query
from fastapi.security import HTTPBearer
from pydantic import BaseModel, ConfigDict, Field

from offpace.web import deciding
from offpace.web.access import one_line
from offpace.web.frame import pulse
from offpace.web.inputs import LONGEST_NAME, LONGEST_NOTE, By, CurrentView, Day, DayOrNull, Id
from offpace.web.state import NotFoundError, View
from rmcore.findings.finding import ActionKind, FindingType
from rmcore.findings.shortlist import IS_SHOWN
from rmcore.report.outcome_words import outcome_words
from rmcore.response.outlook import checked_by
from rmcore.store.nights.actions import TakenAction
from rmcore.store.nights.decisions import Decision, DecisionKind

_Name = Annotated[str | None, Field(max_length=LONGEST_NAME)]


class Problem(BaseModel):
    detail: str


class Finding(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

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
    reason: str
    event: str | None
    suggestion: str | None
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
    likely_cause: str | None
    verdict: Literal["confirmed", "dismissed"] | None
    seen: bool
    found_on: date
    """The night that its figures are from."""


class Incident(Finding):
    by_chance: float


class Alert(Finding):
    leg: str
    departure: date
    p_value: float | None
    incident: int | None


class Deciding(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    action: DecisionKind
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
    decision: str
    cause: str | None
    owner: str | None
    until: date | None
    note: str
    decided_by: str
    decided_at: Annotated[str, Field(description="In UTC.", json_schema_extra={"format": "date-time"})]
    undone_by: str | None


class DecidedOnIncident(Decided):
    incident: int


class DecidedOnAlert(Decided):
    alert: int


class Outcome(DecidedOnIncident):
    decisions: list[DecidedOnIncident]
    """All on that incident, oldest first, so that two who decide at once both see what happened."""


class OutcomeOnAlert(DecidedOnAlert):
    decisions: list[DecidedOnAlert]


class Acting(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    action: ActionKind
    taken_on: DayOrNull = None
    """By default, the day after the last night."""
    note: str | None = Field(None, max_length=LONGEST_NOTE)
    by: _Name = None


class Acted(BaseModel):
    """`units` and `revenue` are what has been booked since `projected_on`, beside what was projected for those days."""

    key: str
    action: ActionKind
    taken_on: date
    projected_on: date
    note: str
    decided_by: str
    departures: int
    finished: int
    units: float | None
    projected: float | None
    projected_low: float | None
    projected_high: float | None
    revenue: float | None
    revenue_projected: float | None
    revenue_projected_low: float | None
    revenue_projected_high: float | None
    on_the_books: float | None
    final_projected: float | None
    final_projected_low: float | None
    final_projected_high: float | None
    outcome: str


class Point(BaseModel):
    days_before: int
    bookings: float | None
    expected: float | None
    expected_low: float | None
    expected_high: float | None
    last_year: float | None
    last_year_by_weekday: float | None


class OutlookRow(BaseModel):
    """It also has its parts and periods, and with prices a twin of each figure that starts with `revenue_`."""

    model_config = ConfigDict(extra="allow")

    departures: int
    on_the_books: float | None
    expected: float | None
    last_year: float | None
    last_year_final: float | None
    projected: float | None
    projected_low: float | None
    projected_high: float | None
    budget: float | None
    pickup: float | None


class Pulse(BaseModel):
    edition: str
    latest: str


router = APIRouter(
    prefix="/api",
    dependencies=[Depends(HTTPBearer(auto_error=False))],
    responses={status: {"model": Problem} for status in (400, 401, 403, 404, 409, 413, 422, 503)},
)


def _add_routes(of_type: FindingType, finding: Any, decided: Any, outcome: Any) -> None:
    """Incidents and alerts have the same routes. The last three arguments are the models of their answers."""
    start = f"/{of_type}s"

    @router.get(start, response_model=list[finding], name=f"{of_type}s")
    def findings(view: CurrentView, night: Annotated[DayOrNull, Query()] = None) -> Any:
        """The open ones of the last night or of another, the new first. Dismissed and snoozed ones are left out."""
        if night is None and view.last_night is None:
            return []
        night = view.run_of(night).night
        return (view.incidents if of_type is FindingType.INCIDENT else view.alerts)(night).filter(IS_SHOWN).to_dicts()

    @router.get(f"{start}/{{id}}/decisions", response_model=list[decided])
    def decisions(view: CurrentView, id: Id) -> Any:
        """Its record of decisions, oldest first."""
        view.finding(of_type, id)
        return _record(view, of_type, id)

    @router.post(f"{start}/{{id}}/decisions", response_model=outcome)
    def decide(view: CurrentView, id: Id, body: Deciding) -> Any:
        """Acknowledge, confirm, dismiss, snooze or assign it."""
        cause, owner = (one_line(each or "") or None for each in (body.cause, body.owner))
        decision = Decision(body.action, _who(view, body.by), body.note or "", body.until, cause, owner)
        return _outcome(view, of_type, id, deciding.decide(view, of_type, id, decision).key)

    @router.delete(f"{start}/{{id}}/decisions/{{key}}", response_model=outcome)
    def undo(view: CurrentView, id: Id, key: str) -> Any:
        """Take a decision back. It stays in the record."""
        if key not in view.decisions_on(of_type, id)["key"]:
            raise NotFoundError(f"{of_type.capitalize()} {id} has no such decision.")
        deciding.undo(view, "finding_decisions", key)
        return _outcome(view, of_type, id, key)

    @router.get(f"{start}/{{id}}/actions", response_model=list[Acted])
    def actions(view: CurrentView, id: Id) -> Any:
        """What was done about it, and what has followed."""
        view.finding(of_type, id)
        return _actions(view, of_type, id)

    @router.post(f"{start}/{{id}}/actions", response_model=Acted)
    def act(view: CurrentView, id: Id, body: Acting) -> Any:
        """Record what was done about it. The projection of that moment is kept."""
        entry = deciding.act(
            view, of_type, id, TakenAction(body.action, _who(view, body.by), body.taken_on, body.note or "")
        )
        return next(row for row in _actions(view, of_type, id) if row["key"] == entry.key)

    @router.delete(f"{start}/{{id}}/actions/{{key}}", response_model=list[Acted])
    def undo_action(view: CurrentView, id: Id, key: str) -> Any:
        """Take an action back, and give those that remain."""
        if key not in [row["key"] for row in _actions(view, of_type, id)]:
            raise NotFoundError(f"{of_type.capitalize()} {id} has no such action.")
        deciding.undo(view, "finding_actions", key)
        return _actions(view, of_type, id)


_add_routes(FindingType.INCIDENT, Incident, DecidedOnIncident, Outcome)
_add_routes(FindingType.ALERT, Alert, DecidedOnAlert, OutcomeOnAlert)


@router.get("/curve", response_model=list[Point])
def curve(
    view: CurrentView, leg: str, departure: Annotated[Day, Query()], night: Annotated[DayOrNull, Query()] = None
) -> Any:
    """A departure's curve as of the last night or of another day. The days still to come have no bookings."""
    return view.departure(view.former.get(leg, leg), departure, night or view.today).table().to_dicts()


@router.get("/outlook", response_model=list[OutlookRow])
def outlook(
    view: CurrentView,
    by: Annotated[list[By] | None, Query()] = None,
    night: Annotated[DayOrNull, Query()] = None,
    since: Annotated[DayOrNull, Query()] = None,
    group: Annotated[str, Query(max_length=500)] = "",
) -> Any:
    """Where each period will end, by group and month unless `by` says otherwise. `group` keeps only some legs."""
    if not view.legs:
        return []
    found = view.outlook(night or view.today, since)
    return found.table(checked_by(by or ("group", "month")), view.legs_of(group)).to_dicts()


@router.get("/pulse")
def changes(view: CurrentView) -> Pulse:
    """Something that changes with each night and each decision. An open page asks for it, to say that it is behind."""
    edition, latest = pulse(view)
    return Pulse(edition=edition, latest=latest)


def _who(view: View, by: str | None) -> str:
    return view.user if view.settings.web_user_header else one_line(by or "") or view.user


def _record(view: View, of_type: FindingType, number: int) -> list[dict[str, Any]]:
    rows = view.decisions_on(of_type, number).to_dicts()
    return [row | {of_type.value: number, "decided_at": f"{row['decided_at'].isoformat()}Z"} for row in rows]


def _outcome(view: View, of_type: FindingType, number: int, key: str) -> dict[str, Any]:
    record = _record(view, of_type, number)
    return next(row for row in record if row["key"] == key) | {"decisions": record}


def _actions(view: View, of_type: FindingType, number: int) -> list[dict[str, Any]]:
    rows = view.actions.filter(type=of_type.value, finding_id=number).to_dicts()
    return [row | {"outcome": outcome_words(row, view.settings.currency)} for row in rows]
