"""The forecast that a night had, fitted again from the records for a few routes."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np
import polars as pl

from rmcore.base.days import day_number
from rmcore.base.frames import frame_of
from rmcore.bookings.routes import Batches, Groups, Route
from rmcore.forecast.figures import FIGURES, figures_of
from rmcore.forecast.model import RouteFit
from rmcore.forecast.network import Assumptions, NetworkModel, fit_routes
from rmcore.forecast.result import RouteForecast
from rmcore.screening.feed import NetworkFeed
from rmcore.screening.mask import screen_network
from rmcore.store.nights.lessons import with_added_events
from rmcore.store.nights.stored_bookings import stored_batches, stored_network
from rmcore.store.schema import Records


@dataclass(frozen=True, eq=False)
class NightsModel:
    night: date
    batches: Batches
    feed: NetworkFeed
    model: NetworkModel

    @classmethod
    def fitted(cls, records: Records, night: date, groups: Groups, given: Assumptions) -> Self:
        assert given.calendar is not None, "a night has a calendar, if only an empty one"
        batches = stored_batches(records, night, groups)
        sample = stored_network(records, batches.sample, night)
        feed, given = (
            NetworkFeed.of(sample.legs),
            replace(given, calendar=with_added_events(given.calendar, records, night)),
        )
        return cls(night, batches, feed, NetworkModel.fitted(screen_network(sample, feed), given))

    def fits(self, records: Records, routes: tuple[Route, ...]) -> list[RouteFit]:
        network = stored_network(records, routes, self.night)
        return fit_routes(screen_network(network, self.feed), self.model.pattern, self.model.given)

    def figures(self, records: Records) -> pl.DataFrame:
        """Return what the night's outlook added up."""
        fits = (fit for routes in self.batches.batches for fit in self.fits(records, routes))
        return frame_of([figures_of(self.model.of_fit(fit)) for fit in fits], FIGURES)

    def forecasts(self, records: Records, legs: Collection[str], first: date, last: date) -> Iterator[RouteForecast]:
        """Yield those of some legs' departures from one date to another, a route at a time."""
        for route in self.batches.routes_of(set(legs)):
            for fit in self.fits(records, (route,)):
                dates = fit.panel.departures
                is_wanted = (
                    (dates >= day_number(first)) & (dates <= day_number(last)) & np.isin(fit.panel.names, [*legs])
                )
                if is_wanted.any():
                    yield self.model.of_fit(fit, np.flatnonzero(is_wanted))
