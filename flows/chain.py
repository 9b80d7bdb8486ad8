"""The chain of tasks that the flows on real bookings share, for two legs or for twenty thousand."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from flows.settings import Settings
from rmcore.base.shelf import Shelf
from rmcore.bookings.network import Network
from rmcore.bookings.routes import Batches, Groups, Route
from rmcore.detectors.detector import Detector
from rmcore.findings.shortlist import Shortlist
from rmcore.forecast.network import Assumptions, NetworkForecast
from rmcore.response.fare_classes import Proposals
from rmcore.scoring.homogenising import HomogenisedNetwork
from rmcore.scoring.settings import Scoring
from rmcore.scoring.verdicts import Detections
from rmcore.sources.calendar import Calendar
from rmcore.sources.export import Export
from rmcore.store.nights import has_classes
from tasks.alerts import rank_alerts
from tasks.detect import detect_outliers
from tasks.extrapolate import extrapolate_curves
from tasks.fit import fit_forecast, fit_network, join_batches
from tasks.homogenise import homogenise
from tasks.pipeline import Pipeline
from tasks.read import Cut, read_records, take_routes
from tasks.respond import propose_limits, read_fare_classes, respond
from tasks.scan import keep_for_scan, name_segments, plan_scan, scan_for_incidents, scan_legs
from tasks.screen import check_feed, screen
from tasks.stage import all_of
from tasks.wiring import Future

_MOST_CACHED_BATCHES = 2
"""Storing a larger network's stages takes longer than working them out, and the next night has no use for them."""


@dataclass(frozen=True)
class Bookings:
    """Where a run's counts are: in an export, or in the records of a home."""

    source: Export | Path
    batches: Batches
    night: date | None
    made_by: Future[object] | None = None
    """The task that cut the export, or that loaded the records."""
    network: Network | None = None
    """The export's curves."""

    @classmethod
    def in_file(cls, pipeline: Pipeline, cutting: Future[Cut], groups: Groups, title: str) -> "Bookings":
        cut = pipeline.result(cutting, title)
        return cls(cut.export, cut.network.batches(groups), cut.night, cutting, cut.network)

    def read(self, routes: tuple[Route, ...]) -> Future[Network]:
        after = [self.made_by] if self.made_by else []
        if isinstance(self.source, Path):
            return read_records(self.source, routes, self.night, after=after)
        assert self.network is not None, "an export has been cut"
        return take_routes(self.network, routes, after=after)


class Forecaster:
    """Submits the network's part of the model, and then the stages up to the forecast of any routes."""

    def __init__(self, pipeline: Pipeline, bookings: Bookings, scoring: Scoring, calendar: Calendar) -> None:
        self.bookings, self._scoring = bookings, scoring
        # The paper's detectors are slow enough for the cache to pay at any size.
        if len(bookings.batches.batches) > _MOST_CACHED_BATCHES and scoring.method == "pace":
            pipeline.stop_caching()
        counts = bookings.read(bookings.batches.sample)
        self._feed = check_feed(counts)
        self.sample = screen(counts, self._feed)
        self._model = fit_network(self.sample, Assumptions(calendar, scoring.shortened))

    def of(self, routes: tuple[Route, ...]) -> Future[NetworkForecast]:
        is_sample = routes == self.bookings.batches.sample
        return fit_forecast(self.sample if is_sample else screen(self.bookings.read(routes), self._feed), self._model)

    def batches(self) -> Iterable[Future[NetworkForecast]]:
        each = map(self.of, self.bookings.batches.batches)
        return [join_batches(all_of(each))] if self._scoring.needs_whole_network else each


def extrapolate_and_detect(curves: Future[HomogenisedNetwork], detector: Detector) -> Future[Detections]:
    extended = extrapolate_curves(curves, detector.extrapolator)
    return detect_outliers(curves, all_of([extended]), detector)


def judge(forecast: Future[NetworkForecast], scoring: Scoring) -> Future[Detections]:
    return extrapolate_and_detect(homogenise(forecast, scoring.homogenising), scoring.detector)


def find_and_rank(forecaster: Forecaster, run: Settings, groups: Groups, calendar: Calendar) -> Future[Shortlist]:
    """Tasks start in the order in which they are submitted, so only a few batches are in memory at once."""
    bookings, scoring, shelf = forecaster.bookings, run.scoring, Shelf(run.home_folder)
    reach = plan_scan(forecaster.sample, len(bookings.batches.legs))
    assessments, scanned = [], []
    for forecast in forecaster.batches():
        scanned.append(keep_for_scan(scan_legs(forecast, reach), shelf))
        assessments.append(respond(forecast, judge(forecast, scoring), scoring.watch))
    incidents = scan_for_incidents(all_of(scanned), reach, groups, calendar, run.budget)
    if isinstance(bookings.source, Path) or bookings.source.roles.segment:
        incidents = name_segments(incidents, bookings.source)
    return rank_alerts(all_of(assessments), incidents, bookings.night, scoring, calendar)


def try_new_limits(pipeline: Pipeline, shortlist: Future[Shortlist], forecaster: Forecaster) -> list[Future[Proposals]]:
    """Which legs to read by fare class depends on the alerts, so this waits for them."""
    listed = pipeline.result(shortlist, "Scoring departures")
    night, scoring, source = listed.night, listed.scoring, forecaster.bookings.source
    if night is None or not (has_classes(source) if isinstance(source, Path) else source.classes is not None):
        return []
    proposals = []
    for alerts in listed.open_to_new_limits():
        forecast = forecaster.of(forecaster.bookings.batches.routes_of({alert.leg for alert in alerts}))
        classes = read_fare_classes(source, night, alerts, after=[shortlist])
        proposals.append(propose_limits(classes, forecast, scoring.pricing, scoring.seed))
    return proposals
