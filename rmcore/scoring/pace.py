"""pace on the departures of a real route."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray, distinct_and_places
from rmcore.base.robust import quantiles
from rmcore.base.rows import changes, first_columns
from rmcore.bookings.curves import LegCurves, checkpoints_among, fill_gaps
from rmcore.detectors.pace.calibration import p_values_by_direction
from rmcore.detectors.pace.capacity import is_sold_out
from rmcore.detectors.pace.evidence import PaceEvidence, weigh_evidence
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
        usual_pickup = changes(service.expected.mean(axis=0)[None], start=0)
        progress = np.abs(usual_pickup).cumsum() - _PROGRESS_A_DAY * service.days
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
        for number in sorted(set(panel.service[rows[has_count]].tolist())):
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
        is_on_sale, peers = sample.known[rows, latest], sample.known.sum(axis=0)[latest]
        has_peers = (peers >= FEWEST_CURVES) & ~np.isnan(route.lines[0, places, latest])
        self._remarks += [self._remark(at, Kind.NOT_ON_SALE) for at in places[~is_on_sale]]
        for at in (is_on_sale & ~has_peers).nonzero()[0]:
            days, others = int(panel.days[latest[at]]), min(int(peers[at]), FEWEST_CURVES - 1) - 1
            self._remarks.append(self._remark(places[at], Kind.TOO_FEW_PEERS, days, others))
        # On a nearly empty leg, a curve can be rare and still lie within one booking of its expectation throughout.
        self._strays[places] = (np.abs(sample.values[rows] - sample.expected[rows]) > _LEAST_GAP).any(axis=1)
        # A log of sales shows an open departure only once it has sold. So it is compared with those that had by then.
        first_booked = first_columns(np.abs(sample.values) > 0)
        lists_only_booked = panel.night is not None and (first_booked[rows] < len(panel.days)).all()

        (columns, looks), is_asked = distinct_and_places(latest), is_on_sale & has_peers
        evidence, places, rows = weigh_evidence(sample, columns, tuning), places[is_asked], rows[is_asked]
        p_value = _p_values(sample, evidence, columns, looks := looks[is_asked], rows, tuning)
        if lists_only_booked:
            had_booked = (sample.known.T[columns] & (first_booked <= columns[:, None])).sum(axis=1)
            p_value = np.minimum(p_value / (had_booked[looks] / peers[is_asked]), 1)
        self._p_value[places] = p_value
        for at in (p_value <= max(tuning.explained_below, false_alarm_rate)).nonzero()[0]:
            unusual = UnusualDeparture(route, places[at], sample, rows[at], evidence.of(looks[at], rows[at]), tuning)
            self._is_high[places[at]] = unusual.is_high
            self._remarks += unusual.remarks()
            self._remarks += [self._remark(places[at], Kind.BORROWED_HISTORY)] if has_borrowed else []

    def _remark(self, place: int, kind: Kind, days: int = 0, count: int = 0) -> Remark:
        row = self._route.rows[place]
        return Remark(self._panel.names[row], int(self._panel.departures[row]), kind, days, count=count)


def _p_values(
    sample: PaceCurves, evidence: PaceEvidence, columns: IntArray, looks: IntArray, rows: IntArray, tuning: Tuning
) -> FloatArray:
    """On a small and lumpy leg, one party can be many times the usual count.

    No fitted tail holds there, so p is at least the departure's rank.
    """
    p_value = p_values_by_direction(evidence, looks, rows, sample.scatter.dispersion, tuning)
    small, lumpy = tuning.small_and_lumpy
    if sample.scatter.dispersion > lumpy:
        usual = quantiles(np.where(sample.known, sample.expected, np.nan)[:, columns], 0.5)[0]
        for look in (usual < small).nonzero()[0]:
            history, is_asked = evidence.total[look, sample.known[:, columns[look]]], looks == look
            stronger = (history > evidence.total[look, rows[is_asked], None]).sum(axis=1)
            p_value[is_asked] = np.maximum(p_value[is_asked], stronger / len(history))
    return p_value


def _pace_curves(rows: _Rows, days: IntArray, tuning: Tuning) -> PaceCurves:
    checkpoints, usual = checkpoints_among(days), usual_counts(rows.suggested)
    regular, suggested = np.where(rows.in_event, np.nan, rows.values)[:, checkpoints], rows.suggested[:, checkpoints]
    sizes = relative_sizes(suggested, usual[checkpoints], tuning)
    return PaceCurves(
        values=rows.values,
        expected=rows.suggested,
        usual=usual,
        scatter=fit_scatter(regular, suggested, usual[checkpoints], sizes, tuning),
        sold_out=is_sold_out(rows.values, rows.capacity, tuning),
        checkpoint_number=1 + np.interp(np.arange(len(days)), checkpoints, range(len(checkpoints))),
        recent_from=np.searchsorted(-days, -(days + tuning.recent_days), side="right") - 1,
    )
