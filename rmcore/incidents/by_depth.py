"""The findings of network-depth as incidents, each on one date, so that they can be set beside the scan's."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from rmcore.base.days import day_date
from rmcore.detectors.detector import Detector
from rmcore.forecast.model import RouteFit
from rmcore.forecast.network import NetworkForecast
from rmcore.incidents.budgeting import split_by
from rmcore.incidents.groups_and_calendar import GroupsAndCalendar
from rmcore.incidents.incident import GAPS, Incident, IncidentKind, Incidents, Scope
from rmcore.incidents.leg_sets import LegSetKind
from rmcore.incidents.settings import IncidentBudget
from rmcore.scoring.homogenising import homogenise_network
from rmcore.scoring.network_depth import ClusterOutlier, judge_by_network_depth
from rmcore.scoring.settings import Homogenising


def incidents_by_depth(
    forecast: NetworkForecast, known: GroupsAndCalendar, budget: IncidentBudget, seed: int
) -> Incidents:
    legs = homogenise_network(forecast, Homogenising(for_pace=False, seed=seed)).regressed
    if not legs:
        return Incidents()
    judged = judge_by_network_depth(legs, Detector(method="network-depth"), seed)
    ranked = sorted(judged.outliers, key=lambda each: (each.p_value, -each.total, each.departure))
    places = [(route.fit, place) for route in forecast.routes for place in range(len(route.fit.panel.legs))]
    listed, _ = split_by(budget, [_incident(places, each, judged.dates_judged) for each in ranked])
    return Incidents(listed=tuple(map(known.explain, listed)))


def _incident(legs: Sequence[tuple[RouteFit, int]], outlier: ClusterOutlier, dates_judged: int) -> Incident:
    hit, day = [legs[leg] for leg in outlier.legs], day_date(outlier.departure)
    observed, expected, price = np.array([_standing(*leg, outlier.departure) for leg in hit]).T
    revenue, night = float(((observed - expected) * price).sum()), hit[0][0].panel.night
    names = [fit.panel.legs[place].reported.leg for fit, place in hit]
    return Incident(
        legs=tuple(sorted(names)),
        scope=Scope(LegSetKind.NETWORK, "", len(legs)),
        first_departure=day,
        last_departure=day,
        departures=len(hit),
        night=day if night is None else day_date(night),
        since=None,
        is_high=bool(observed.sum() >= expected.sum()),
        kind=IncidentKind.LEVEL,
        observed=float(observed.sum()),
        expected=float(expected.sum()),
        units_at_stake=float((observed - expected).sum()),
        revenue_at_stake=None if np.isnan(revenue) else revenue,
        by_chance=outlier.p_value * dates_judged,
        on_the_books=float(observed.sum()),
        expected_on_the_books=float(expected.sum()),
        gaps=pl.DataFrame([names, [outlier.departure] * len(hit), observed - expected], GAPS, orient="col"),
    )


def _standing(fit: RouteFit, place: int, departure: int) -> tuple[float, float, float]:
    panel = fit.panel
    (row,) = np.flatnonzero((panel.leg == place) & (panel.departures == departure))
    return panel.counts[row, panel.latest[row]], fit.expected[row, panel.latest[row]], panel.prices[row]
