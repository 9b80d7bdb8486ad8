"""The stages up to the forecast, for the flows that need no more of a night."""

from collections.abc import Iterator

from flows.bookings import Bookings
from rmcore.forecast.network import NetworkForecast
from rmcore.scoring.settings import Scoring
from tasks.fit import fit_forecast, fit_network
from tasks.screen import check_feed, screen
from tasks.wiring import Future


def forecasts_of(bookings: Bookings, scoring: Scoring) -> Iterator[Future[NetworkForecast]]:
    """Yield that of each batch. The calls are a night's own, so each finds the other's results in the cache."""
    counts = bookings.read(bookings.batches.sample)
    feed = check_feed(counts)
    sample = screen(counts, feed)
    model = fit_network(sample, bookings.assumptions(scoring))
    for _, routes in bookings.in_batches(scoring):
        yield fit_forecast(sample if routes == bookings.batches.sample else screen(bookings.read(routes), feed), model)
