"""The advice on each departure and each incident of a night, with any trials of other limits taken in."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import polars as pl

from rmcore.base.days import WEEK, day_date
from rmcore.incidents.incident import Incident, IncidentKind
from rmcore.response.advice import Advice, Ground, advise, summed, with_limits
from rmcore.response.fare_classes import Proposals
from rmcore.response.prospects import Prospect, Range, next_morning
from rmcore.scoring.findings import Finding, Kind

_NINETY_PERCENT = 1.645
_SHARE_OF_TIME_LEFT = 0.1
_BY_KIND = {
    IncidentKind.STALL: Ground.NOT_SELLING,
    IncidentKind.NOT_SELLING: Ground.NOT_SELLING,
    IncidentKind.PRICE: Ground.FARES,
}
_ON_DEPARTURES = {
    True: (
        Ground.TIGHTER_LIMITS,
        Ground.SELLS_OUT,
        Ground.FULL_UNDER_BEST_LIMITS,
        Ground.SOLD_OUT,
        Ground.MAY_SELL_OUT,
        Ground.MAY_FILL_UNDER_BEST_LIMITS,
    ),
    False: (Ground.LOOSER_LIMITS,),
}
"""For a high incident and a low one: the advice on its departures that becomes its own, the most useful first."""


class Adviser:
    def __init__(
        self, findings: Iterable[Finding], sell_up: tuple[float, float], proposals: Proposals | None = None
    ) -> None:
        self._stalled = {(each.leg, day_date(each.departure)) for each in findings if each.kind is Kind.STALL}
        self._sell_up, self._tried = sell_up[-1], (proposals or Proposals()).tried
        self._learnt = {each.leg: each.late for each in (proposals or Proposals()).sell_ups}

    def on_departure(self, row: Mapping[str, Any], is_high: bool | None = None) -> Advice:
        """`is_high` is the direction of an incident that holds it, in place of its own."""
        key, prospect = (row["leg"], row["departure"]), Prospect.of(row)
        if is_high is None and not row["is_watched"]:
            return Advice(Ground.UNKNOWN)
        is_high = row["direction"] == "high" if is_high is None else is_high
        sell_up, is_shock = self._learnt.get(row["leg"], self._sell_up), row["shock_on"] is not None
        advice = advise(prospect, sell_up, is_high=is_high, has_stalled=key in self._stalled, is_shock=is_shock)
        if prospect is None or (trial := self._tried.get(key)) is None or trial.is_high != is_high:
            return advice
        return with_limits(advice, prospect, trial.gain)

    def on_incident(self, incident: Incident, departures: pl.DataFrame | None, night: date | None) -> Advice:
        """`departures` are the judged ones, where there are any."""
        if night is None or incident.last_departure <= night:
            return Advice(Ground.ENDED)
        soon = next_morning(night, incident.last_departure)
        by = max(soon, night + timedelta(int(_SHARE_OF_TIME_LEFT * (incident.first_departure - night).days)))
        if incident.kind in _BY_KIND:
            return _from_its_own_figures(incident, _BY_KIND[incident.kind], soon, night)
        if incident.is_lasting or incident.kind is IncidentKind.TIMING:
            return Advice(Ground.NEW_LEVEL if incident.is_lasting else Ground.TIMING, by)
        rows = [] if departures is None else held_by(incident, departures).drop_nulls("capacity").to_dicts()
        alike: defaultdict[Ground, list[Advice]] = defaultdict(list)
        for row in rows:
            advice = self.on_departure(row, incident.is_high)
            alike[advice.ground].append(advice)
        if ground := next((each for each in _ON_DEPARTURES[incident.is_high] if alike[each]), None):
            return summed(alike[ground])
        still_open = [row for row in rows if row["departure"] > night and row["projected_demand"] is not None]
        full = [row["sell_out_on"] for row in still_open if row["sell_out_on"]]
        if still_open and (incident.is_high or len(full) == len(still_open)):
            ground = Ground.FULL_WITH_LITTLE_OVER if incident.is_high else Ground.FILLS_ANYWAY
            return Advice(
                ground if full else Ground.HAS_ROOM, by, sell_out_on=min(full, default=None), departures=len(full)
            )
        have_the_best_limits = alike[Ground.BEHIND_UNDER_BEST_LIMITS] and not alike[Ground.BEHIND]
        behind = Ground.BEHIND_UNDER_BEST_LIMITS if have_the_best_limits else Ground.BEHIND
        own = _from_its_own_figures(incident, Ground.AHEAD if incident.is_high else behind, by, night)
        return replace(own, worth=None) if incident.is_high else own

    def on_incidents(
        self, incidents: Sequence[Incident], departures: pl.DataFrame | None, night: date | None
    ) -> list[Advice]:
        return [self.on_incident(each, departures, night) for each in incidents]


def held_by(incident: Incident, departures: pl.DataFrame) -> pl.DataFrame:
    is_inside = pl.col("departure").is_between(incident.first_departure, incident.last_departure)
    return departures.filter(is_inside, pl.col("leg").is_in(incident.legs))


def _from_its_own_figures(incident: Incident, ground: Ground, by: date, night: date) -> Advice:
    """The range runs from what is at stake so far, less its noise, to that with another week at the same rate."""
    units = abs(incident.units_at_stake)
    noise = 0 if ground is Ground.FARES else _NINETY_PERCENT * math.sqrt(abs(incident.expected))
    days_left = min((incident.last_departure - night).days, WEEK)
    goes_on = units * days_left / incident.days if incident.days else 0
    about = Range(max(units - noise, 0), units, units + max(noise, goes_on))
    price = abs(incident.revenue_at_stake) / units if incident.revenue_at_stake and units else None
    return Advice(ground, by, about, about.times(price) if price else None, departures=incident.departures)
