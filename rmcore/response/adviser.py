"""The cause and the advice of each departure and each incident of a night, with any trials of other limits taken in."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import Any, Protocol

import polars as pl

from rmcore.base.days import WEEK, day_number
from rmcore.incidents.incident import Incident, IncidentKind
from rmcore.response.advice import Advice, Rationale, advise, summed, with_limits
from rmcore.response.assessment import Assessment
from rmcore.response.causes import CauseFinder, DepartureKey, ExcessByDeparture, LikelyCause
from rmcore.response.clues import Cause
from rmcore.response.fare_classes import Proposals
from rmcore.response.prospects import Prospect, Range, next_morning

Row = Mapping[str, Any]

_NINETY_PERCENT = 1.645
_SHARE_OF_TIME_LEFT = 0.1
_CLEARLY_BEHIND = 0.8
_EITHER_WAY = (Cause.LATE_OPENING, Cause.SOLD_OUT)
"""These make departures low by their level and high by their pickup, or the other way round."""
_ACTIONS = {
    True: (
        Rationale.TIGHTER_LIMITS,
        Rationale.SELLS_OUT,
        Rationale.FULL_UNDER_BEST_LIMITS,
        Rationale.SOLD_OUT,
        Rationale.MAY_SELL_OUT,
        Rationale.MAY_FILL_UNDER_BEST_LIMITS,
        Rationale.AHEAD,
    ),
    False: (Rationale.LOOSER_LIMITS, Rationale.FARE_TOO_HIGH, Rationale.BEHIND, Rationale.BEHIND_UNDER_BEST_LIMITS),
}
"""For a high incident and a low one: the advice on its departures that becomes its own, the most useful first."""


class LegsAndDates(Protocol):
    @property
    def legs(self) -> Collection[str]: ...
    @property
    def first_departure(self) -> date: ...
    @property
    def last_departure(self) -> date: ...


def held_by(region: LegsAndDates, departures: pl.DataFrame) -> pl.DataFrame:
    is_inside = pl.col("departure").is_between(region.first_departure, region.last_departure)
    return departures.filter(is_inside, pl.col("leg").is_in(region.legs))


class Adviser:
    def __init__(
        self, assessment: Assessment, sell_up: tuple[float, float], proposals: Proposals | None = None
    ) -> None:
        """For incidents, the assessment's departures must have the calendar's `event`."""
        self._departures, self._causes = assessment.departures, CauseFinder(assessment.clues)
        self._sell_up, self._tried = sell_up[-1], (proposals or Proposals()).tried
        self._learnt = {each.leg: each.late for each in (proposals or Proposals()).sell_ups}

    def cause_of_departure(self, row: Row) -> LikelyCause | None:
        """One that is unusual by its pace alone is taken to have the gap at which its count would leave the band."""
        if row["observed"] is None or row["expected"] is None:
            return None
        is_high, gap = row["direction"] == "high", row["observed"] - row["expected"]
        to_edge = abs((row["expected_high" if is_high else "expected_low"] or 0) - row["expected"])
        size = max(gap if is_high else -gap, to_edge, 1)
        since = None if (gap > 0) == is_high else day_number(row["departure"]) - row["days_before"] - WEEK
        return self._causes.of_departure(
            ExcessByDeparture({_key(row): size if is_high else -size}, is_high, since, WEEK, gap < 0), _events([row])
        )

    def cause_of(self, incident: Incident) -> LikelyCause | None:
        on_events = held_by(incident, self._departures).select("leg", "departure", "event").drop_nulls()
        return self._causes.of_incident(incident, _events(on_events.to_dicts()))

    def goes_against(self, alert: Row, is_high: bool | None, cause: str | None) -> bool:
        """Say whether it has a cause of its own, or points away from the incident that holds it."""
        own = self.cause_of_departure(alert)
        if own is not None and own.cause is not Cause.CALENDAR and (own.cause != cause or cause in _EITHER_WAY):
            return own.cause != cause
        return is_high is not None and is_high != (alert["direction"] == "high")

    def on_departure(self, row: Row) -> Advice:
        if not row["is_watched"]:
            return Advice(Rationale.UNKNOWN)
        return self.as_part(row, row["direction"] == "high", self.cause_of_departure(row))

    def as_part(self, row: Row, is_high: bool, cause: LikelyCause | None) -> Advice:
        """Advise on a departure with the direction and the cause of a finding that holds it."""
        prospect = Prospect.of(row)
        advice = advise(prospect, self._learnt.get(row["leg"], self._sell_up), is_high=is_high, cause=cause)
        trial = self._tried.get((row["leg"], row["departure"]))
        if prospect is None or trial is None or trial.is_high != is_high:
            return advice
        return with_limits(advice, prospect, trial.gain)

    def on_incident(self, incident: Incident, night: date | None) -> Advice:
        cause = self.cause_of(incident)
        if night is None or incident.last_departure <= night:
            return Advice(Rationale.ENDED, cause=cause)
        is_open = (pl.col("departure") > night) & pl.col("projected_demand").is_not_null()
        held = held_by(incident, self._departures).filter(is_open)
        alerts = map(self.on_departure, held.filter("is_alert").iter_rows(named=True))
        stopped = sum(each.rationale is Rationale.NOT_SELLING for each in alerts)
        advice = self._on_open_incident(incident, cause, night, held, stopped)
        return replace(advice, cause=cause, not_selling=0 if advice.rationale is Rationale.NOT_SELLING else stopped)

    def _on_open_incident(
        self, incident: Incident, found: LikelyCause | None, night: date, held: pl.DataFrame, stopped: int
    ) -> Advice:
        """The cause comes first, then the level on the books, and then the departures with their projections.

        `held` are its open departures, and `stopped` is the number of its alerts that seem not to be on sale.
        """
        soon, cause = next_morning(night, incident.last_departure), found and found.cause
        by = max(soon, night + timedelta(int(_SHARE_OF_TIME_LEFT * (incident.first_departure - night).days)))
        if rationale := _fault_to_check(incident, found):
            return self._from_its_own_figures(incident, rationale, soon, night)
        if cause in (Cause.LATE_OPENING, Cause.LASTING_SHIFT):
            return Advice(Rationale.OPENED_LATE if cause is Cause.LATE_OPENING else Rationale.NEW_LEVEL, by)
        is_high = incident.is_high or cause is Cause.SOLD_OUT
        if incident.kind is IncidentKind.PRICE:
            if not (is_high and incident.on_the_books < _CLEARLY_BEHIND * incident.expected_on_the_books):
                return Advice(Rationale.FARES_HAVE_MOVED, by)
            is_high = False
        elif incident.kind is IncidentKind.TIMING:
            return Advice(Rationale.TIMING, by)
        if cause is not Cause.SOLD_OUT and is_high != (incident.on_the_books > incident.expected_on_the_books):
            return Advice(Rationale.STILL_BEHIND if is_high else Rationale.STILL_AHEAD, by)
        if not is_high and stopped and 2 * stopped >= len(held):
            return self._from_its_own_figures(incident, Rationale.NOT_SELLING, soon, night)
        return self._from_its_departures(held, is_high, found, by)

    def _from_its_own_figures(self, incident: Incident, rationale: Rationale, by: date, night: date) -> Advice:
        """The range runs from what is at stake so far, less its noise, to that with all that may follow.

        That is another week at the same rate, or what its closed departures would still sell, if that is more.
        """
        units = abs(incident.units_at_stake)
        noise = 0 if incident.prices else _NINETY_PERCENT * math.sqrt(abs(incident.expected))
        days_left = min((incident.last_departure - night).days, WEEK)
        goes_on = units * days_left / incident.days if incident.days else 0
        watched = held_by(incident, self._departures).filter("is_watched").iter_rows(named=True)
        closed = (each for each in map(self.on_departure, watched) if each.rationale is Rationale.NOT_SELLING)
        unsold = sum(each.units.middle for each in closed if each.units) if rationale is Rationale.NOT_SELLING else 0
        about = Range(max(units - noise, 0), units, units + max(noise, goes_on, unsold))
        price = abs(incident.revenue_at_stake) / units if incident.revenue_at_stake and units else None
        return Advice(rationale, by, about, about.times(price) if price else None, departures=incident.departures)

    def _from_its_departures(self, held: pl.DataFrame, is_high: bool, cause: LikelyCause | None, by: date) -> Advice:
        """An alert that goes against it has advice of its own."""
        if held.is_empty():
            return Advice(Rationale.UNKNOWN, by)
        alike: defaultdict[Rationale, list[Advice]] = defaultdict(list)
        for row in held.iter_rows(named=True):
            if not (row["is_alert"] and self.goes_against(row, is_high, cause.cause if cause else None)):
                advice = self.as_part(row, is_high, cause)
                alike[advice.rationale].append(advice)
        is_heading_its_way = ((held["projected_demand"] - held["normal"]).sum() > 0) == is_high
        if is_heading_its_way and (rationale := next((each for each in _ACTIONS[is_high] if alike[each]), None)):
            return summed(alike[rationale])
        full = held["sell_out_on"].drop_nulls().to_list()
        if full and (is_high or len(full) == len(held)):
            rationale = Rationale.FULL_WITH_LITTLE_OVER if is_high else Rationale.FILLS_ANYWAY
            return Advice(rationale, by, sell_out_on=min(full), departures=len(full))
        waits = (Rationale.FULL_WITH_LITTLE_OVER, Rationale.HAS_ROOM, Rationale.NO_SIGN_OF_FILLING, Rationale.TOO_LATE)
        rationale = next((each for each in waits if alike[each] and is_heading_its_way), Rationale.TIMING)
        return Advice(rationale, by, departures=len(alike[rationale]))


def _key(row: Row) -> DepartureKey:
    return row["leg"], day_number(row["departure"])


def _events(rows: Sequence[Row]) -> dict[DepartureKey, str]:
    return {_key(row): row["event"] for row in rows if row.get("event")}


def _fault_to_check(incident: Incident, found: LikelyCause | None) -> Rationale | None:
    if incident.is_a_mistake_fare or (found and found.is_a_mistake_fare):
        return Rationale.MISTAKE_FARE
    if found and found.cause is Cause.TIMETABLE and found.clues[0].other_leg is None:
        return Rationale.NOT_IN_THE_TIMETABLE
    is_closed = found is not None and found.cause is Cause.SALES_CLOSED
    return Rationale.NOT_SELLING if is_closed or incident.kind is IncidentKind.NOT_SELLING else None
