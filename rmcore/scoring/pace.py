"""pace on the departures of a real route."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.bookings.curves import LegCurves, checkpoints_among, fill_gaps
from rmcore.detectors.pace.calibration import p_values_by_direction
from rmcore.detectors.pace.capacity import is_sold_out
from rmcore.detectors.pace.evidence import weigh_evidence
from rmcore.detectors.pace.residuals import PaceCurves, fit_scatter, relative_sizes, usual_counts
from rmcore.detectors.pace.tuning import Tuning
from rmcore.detectors.result import FEWEST_CURVES
from rmcore.forecast.result import RouteForecast, ServiceCurves
from rmcore.scoring.neighbours import given_neighbours
from rmcore.scoring.pace_remarks import UnusualDeparture
from rmcore.scoring.remarks import Kind, Remark
from rmcore.scoring.verdicts import Verdicts

_PROGRESS_A_DAY = 1e-3
"""Keeps time moving across a gap in which the expected curve is flat."""
_LEAST_GAP = 1.0


class _Rows(NamedTuple):
    """Counts without gaps, beside what the forecast and the dates around suggest."""

    values: FloatArray
    suggested: FloatArray
    capacity: FloatArray
    in_event: BoolArray

    @classmethod
    def of(cls, service: ServiceCurves, night: int | None, tuning: Tuning) -> Self:
        # Over weeks, a straight line would itself look unusual, so a bridge has the shape of the expected curve.
        progress = np.abs(np.diff(service.expected.mean(axis=0), prepend=0)).cumsum() - _PROGRESS_A_DAY * service.days
        values, capacity = fill_gaps(service.counts, progress), service.capacity
        curves = LegCurves(service.first_leg, service.departures, service.days, values, capacity, capacity, night)
        suggested = given_neighbours(curves, service.expected, service.in_event, tuning)
        return cls(values, np.minimum(suggested, capacity[:, None]), capacity, service.in_event)

    @property
    def finished(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.values[:, -1])))

    def after(self, other: Self, columns: IntArray, most: int) -> Self:
        """Put the latest finished departures of another service before these."""
        rows = np.flatnonzero(~np.isnan(other.values[:, -1]))[-most:]
        taken = (each[rows] if each.ndim == 1 else each[np.ix_(rows, columns)] for each in other)
        return type(self)(*(np.concatenate(pair) for pair in zip(taken, self, strict=True)))


class RouteJudge:
    def __init__(self, route: RouteForecast, peers: Sequence[ServiceCurves], tuning: Tuning) -> None:
        self._route, self._panel, self._tuning = route, route.fit.panel, tuning
        self._services = [ServiceCurves.of(route.fit, rows) for rows in self._panel.services]
        own = {leg.reported.leg for leg in self._panel.legs}
        longest_first = sorted(self._services, key=lambda each: -len(each.departures))
        self._lenders = [*longest_first, *(each for each in peers if each.first_leg not in own)]
        self._rows: dict[ServiceCurves, _Rows] = {}
        self._p_value = np.full(len(route.rows), np.nan)
        self._is_high = route.observed >= route.lines[0, np.arange(len(route.rows)), route.latest]
        self._strays = np.zeros(len(route.rows), bool)
        self._remarks: list[Remark] = []

    def verdicts(self, false_alarm_rate: float) -> Iterator[Verdicts]:
        """Yield those of each leg, on its open departures that have a usable count."""
        panel, rows = self._panel, self._route.rows
        has_count = panel.latest[rows] >= 0
        for number in np.unique(panel.service[rows[has_count]]):
            self._judge(number, np.flatnonzero(has_count & (panel.service[rows] == number)), false_alarm_rate)
        is_alert = (self._p_value <= false_alarm_rate) & self._strays
        for place, leg in enumerate(panel.legs):
            own, name = has_count & (panel.leg[rows] == place), leg.reported.leg
            p_value, remarks = self._p_value[own], tuple(each for each in self._remarks if each.leg == name)
            departures = panel.departures[rows[own]]
            yield Verdicts(
                name, 0 - np.log10(p_value), is_alert[own], (), departures, p_value, self._is_high[own], remarks
            )

    def _rows_of(self, service: ServiceCurves) -> _Rows:
        if service not in self._rows:
            self._rows[service] = _Rows.of(service, self._panel.night, self._tuning)
        return self._rows[service]

    def _with_enough_history(self, service: ServiceCurves) -> _Rows:
        """The route's other services come first, and then the network's longest."""
        rows, least = self._rows_of(service), self._tuning.least_history
        for lender in self._lenders:
            if rows.finished >= least:
                break
            if lender is not service:
                nearest = np.abs(lender.days[:, None] - service.days).argmin(axis=0)
                rows = rows.after(self._rows_of(lender), nearest, 2 * least)
        return rows

    def _judge(self, number: int, places: IntArray, false_alarm_rate: float) -> None:
        """`places` are those of a service's departures among the route's open ones."""
        panel, route, tuning, service = self._panel, self._route, self._tuning, self._services[number]
        compared = self._with_enough_history(service)
        sample, has_borrowed = _pace_curves(compared, service.days, tuning), len(compared.values) > len(service.counts)
        rows, latest = route.rows[places] - panel.services[number].stop + len(compared.values), route.latest[places]
        is_on_sale, is_expected = ~np.isnan(sample.values[rows, latest]), ~np.isnan(route.lines[0, places, latest])
        self._remarks += [self._remark(at, Kind.NOT_ON_SALE) for at in places[~is_on_sale]]
        # On a nearly empty leg, a curve can be rare and still lie within one booking of its expectation throughout.
        self._strays[places] = (
            np.fmax.reduce(np.abs(sample.values - sample.expected)[rows], axis=1, initial=0) > _LEAST_GAP
        )
        # A log of sales shows an open departure only once it has sold. So it is compared with those that had by then.
        has_booked = np.logical_or.accumulate(np.abs(sample.values.T) > 0)
        lists_only_booked = panel.night is not None and has_booked[-1, rows].all()
        columns, known = np.unique(latest), sample.known.T.copy()
        for column, evidence in zip(columns, weigh_evidence(sample, columns, tuning), strict=True):
            asked, history = np.flatnonzero((latest == column) & is_on_sale), np.flatnonzero(known[column])
            if len(history) < FEWEST_CURVES or not is_expected[asked].all():
                days, others = int(panel.days[column]), min(len(history), FEWEST_CURVES - 1) - 1
                self._remarks += [self._remark(at, Kind.TOO_FEW_PEERS, days, others) for at in places[asked]]
                continue
            p_value = p_values_by_direction(evidence, rows[asked], history, sample.scatter.dispersion, tuning)
            if _is_small_and_lumpy(sample, history, column, tuning):
                p_value = np.maximum(
                    p_value, (evidence.total[history] > evidence.total[rows[asked], None]).mean(axis=1)
                )
            if lists_only_booked:
                p_value = np.minimum(p_value / (has_booked[column, history].sum() / len(history)), 1)
            self._p_value[places[asked]] = p_value
            for at in asked[p_value <= max(tuning.explained_below, false_alarm_rate)]:
                unusual = UnusualDeparture(route, places[at], sample, rows[at], evidence, tuning)
                self._is_high[places[at]] = unusual.is_high
                self._remarks += unusual.remarks()
                self._remarks += [self._remark(places[at], Kind.BORROWED_HISTORY)] if has_borrowed else []

    def _remark(self, place: int, kind: Kind, days: int = 0, count: int = 0) -> Remark:
        row = self._route.rows[place]
        return Remark(self._panel.names[row], int(self._panel.departures[row]), kind, days, count=count)


def _is_small_and_lumpy(sample: PaceCurves, history: IntArray, column: int, tuning: Tuning) -> bool:
    """There, one party can be many times the usual count. No fitted tail holds, so p is at least the rank."""
    count, dispersion = tuning.small_and_lumpy
    if sample.scatter.dispersion <= dispersion:
        return False
    expected = sample.expected[:, column].take(history)
    return bool(expected.min() < count and np.median(expected) < count)


def _pace_curves(rows: _Rows, days: IntArray, tuning: Tuning) -> PaceCurves:
    checkpoints, usual = checkpoints_among(days), usual_counts(rows.suggested)
    regular, suggested = np.where(rows.in_event, np.nan, rows.values)[:, checkpoints], rows.suggested[:, checkpoints]
    sizes = relative_sizes(suggested, usual[checkpoints], tuning)
    return PaceCurves(
        values=rows.values,
        expected=rows.suggested,
        scatter=fit_scatter(regular, suggested, usual[checkpoints], sizes, tuning),
        sold_out=is_sold_out(rows.values, rows.capacity, tuning),
        checkpoint_number=1 + np.interp(np.arange(len(days)), checkpoints, range(len(checkpoints))),
        recent_from=np.searchsorted(-days, -(days + tuning.recent_days), side="right") - 1,
    )
