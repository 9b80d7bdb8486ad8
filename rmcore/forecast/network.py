"""The model of a whole network, and its result for some routes.

What all routes share is fitted once, on a sample of them. Each route is then fitted by itself, given that. So no result
depends on which routes are worked on together.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from rmcore.base.arrays import IntArray
from rmcore.bookings.network import FailedLeg, Network
from rmcore.forecast.band import BandScatter, band_of
from rmcore.forecast.model import RouteFit, RouteModel
from rmcore.forecast.panel import Panel
from rmcore.forecast.pattern import Pattern
from rmcore.forecast.projection import Projection, Projector
from rmcore.forecast.result import RouteForecast, ServiceCurves
from rmcore.forecast.same_event import Events
from rmcore.forecast.tuning import TUNING, ForecastTuning
from rmcore.screening.feed import NetworkFeed
from rmcore.screening.mask import ScreenedBatches, ScreenedNetwork, screen_network
from rmcore.sources.calendar import Calendar

T = TypeVar("T")

_MOST_PEERS = 8


@dataclass(frozen=True, eq=False)
class Assumptions:
    """What the model is told, besides the counts."""

    calendar: Calendar | None = None
    shortened: tuple[tuple[date, date], ...] | None = None
    """Ranges of departures that went on sale late. By default they are recognised from the data."""
    tuning: ForecastTuning = TUNING


def network_pattern(sample: ScreenedNetwork, given: Assumptions) -> Pattern | None:
    if not sample.routes:
        return None
    panel = Panel.of(sample.routes, np.zeros(0, np.int64), given.tuning)
    return RouteModel(panel, None, given.shortened, given.tuning).pattern()


def fit_routes(network: ScreenedNetwork, pattern: Pattern | None, given: Assumptions) -> list[RouteFit]:
    """Fit the expected curves alone."""
    events = Events(given.calendar, (day for leg in network.legs for day in leg.reported.departures[[0, -1]]))
    nearer = np.zeros(0, np.int64) if pattern is None else pattern.days
    panels = (Panel.of([route], nearer, given.tuning) for route in network.routes)
    return [RouteModel(panel, pattern, given.shortened, given.tuning).fit(events.of(panel)) for panel in panels]


@dataclass(frozen=True, eq=False)
class NetworkForecast:
    routes: tuple[RouteForecast, ...]
    failed: tuple[FailedLeg, ...] = ()
    peers: tuple[ServiceCurves, ...] = ()
    """The network's longest histories, for a detector that has too few departures to compare with."""

    @classmethod
    def joined(cls, batches: Sequence[Self]) -> Self:
        routes = tuple(route for each in batches for route in each.routes)
        return cls(routes, tuple(failed for each in batches for failed in each.failed), batches[0].peers)


@dataclass(frozen=True, eq=False)
class NetworkModel:
    given: Assumptions
    pattern: Pattern | None
    """None where the sample has no leg."""
    scatter: BandScatter
    projector: Projector | None
    """None where too few departures have finished."""
    peers: tuple[ServiceCurves, ...]

    @classmethod
    def fitted(cls, sample: ScreenedNetwork, given: Assumptions) -> Self:
        pattern = network_pattern(sample, given)
        return cls.of_sample(fit_routes(sample, pattern, given), pattern, given)

    @classmethod
    def of_sample(cls, fits: Sequence[RouteFit], pattern: Pattern | None, given: Assumptions) -> Self:
        bands = len(given.tuning.bands) + 1
        scatters = [BandScatter.of(fit, rows, bands) for fit in fits for rows in fit.panel.services]
        scatters = scatters or [BandScatter(*np.zeros((4, bands)))]
        services = [(fit, rows) for fit in fits for rows in fit.panel.services]
        longest = sorted(services, key=lambda pair: -np.count_nonzero(pair[0].panel.latest[pair[1]] >= 0))
        return cls(
            given=given,
            pattern=pattern,
            scatter=BandScatter.pooled(scatters, [each.departures for each in scatters]),
            projector=Projector.learnt_from(fits, given.tuning),
            peers=tuple(ServiceCurves.of(fit, rows) for fit, rows in longest[:_MOST_PEERS]),
        )

    def forecast(self, network: ScreenedNetwork) -> NetworkForecast:
        return self.of_fits(fit_routes(network, self.pattern, self.given), network.failed)

    def of_fits(self, fits: Sequence[RouteFit], failed: tuple[FailedLeg, ...]) -> NetworkForecast:
        return NetworkForecast(tuple(map(self.of_fit, fits)), failed, self.peers)

    def of_fit(self, fit: RouteFit, rows: IntArray | None = None) -> RouteForecast:
        """Add the band and the projection, for some rows or else for the open departures."""
        rows = np.flatnonzero(fit.panel.departures >= (fit.panel.night or 0)) if rows is None else rows
        low, high = band_of(fit, rows, self.scatter)
        return RouteForecast(fit, rows, low, high, self._projection(fit, rows))

    def _projection(self, fit: RouteFit, rows: IntArray) -> Projection:
        panel, latest = fit.panel, fit.panel.latest[rows]
        is_finished = (latest == len(panel.days) - 1) & (self.projector is not None or panel.days[-1] == 0)
        lines = np.tile(np.where(is_finished, panel.counts[rows, -1], np.nan), (3, 1))
        if self.projector and (wanted := (latest >= 0) & ~is_finished).any():
            lines[:, wanted] = self.projector.project(fit, rows[wanted], self.given.tuning)
        return Projection(*lines)


class FittedBatches:
    """The model of a network that is worked through without Prefect. The sample's routes are fitted only once."""

    def __init__(self, batches: ScreenedBatches, given: Assumptions) -> None:
        self.batches, self._given = batches, given
        self._pattern = network_pattern(batches.sample, given)
        fits = fit_routes(batches.sample, self._pattern, given)
        self._of_sample = dict(zip(_first_legs(batches.sample), fits, strict=True))

    @cached_property
    def model(self) -> NetworkModel:
        return NetworkModel.of_sample(list(self._of_sample.values()), self._pattern, self._given)

    def fits(self, batch: ScreenedNetwork) -> list[RouteFit]:
        if self._of_sample.keys() >= set(routes := _first_legs(batch)):
            return [self._of_sample[route] for route in routes]
        return fit_routes(batch, self._pattern, self._given)

    def on_forecasts(self, work: Callable[[NetworkForecast], T], legs: Collection[str] | None = None) -> Iterator[T]:
        """Work on the forecast of each batch: of all routes, or of those of some legs."""
        model = self.model
        return self.batches.each(lambda batch: work(model.of_fits(self.fits(batch), batch.failed)), legs)

    def whole_forecast(self) -> NetworkForecast:
        return NetworkForecast.joined(list(self.on_forecasts(lambda forecast: forecast)))


def _first_legs(network: ScreenedNetwork) -> list[str]:
    return [route[0].reported.leg for route in network.routes]


def forecast_network(network: Network, given: Assumptions) -> NetworkForecast:
    """Run all stages on a network that is small enough to be in memory at once."""
    return FittedBatches(ScreenedBatches(network), given).whole_forecast()


def forecast_apart(network: Network, given: Assumptions) -> NetworkForecast:
    """Screen and fit each leg as a network of its own, and project nothing. A study has one leg in many versions."""
    routes = []
    for curves in network.legs:
        (fit,) = fit_routes(screen_network(Network((curves,)), NetworkFeed.of([curves])), None, given)
        scatter = BandScatter.of(fit, fit.panel.services[0], len(given.tuning.bands) + 1)
        routes.append(NetworkModel(given, None, scatter, None, ()).of_fit(fit))
    return NetworkForecast(tuple(routes), network.failed)
