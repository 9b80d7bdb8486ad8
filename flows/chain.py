"""The chains of tasks that the flows on real bookings share."""

from collections.abc import Iterable, Sequence, Sized
from datetime import date
from pathlib import Path
from typing import TypeVar

from flows.settings import Settings
from rmcore.alerts.shortlist import Shortlist
from rmcore.base.shelf import Shelf
from rmcore.detectors.detector import Detector
from rmcore.incidents.incident import Incidents
from rmcore.response.assessment import Assessment
from rmcore.response.fare_classes import Proposals
from rmcore.scoring.homogenising import HomogenisedNetwork
from rmcore.scoring.settings import Scoring
from rmcore.scoring.verdicts import Detections
from rmcore.screening.faults import ScreenedNetwork
from rmcore.sources.calendar import Calendar
from rmcore.sources.export import Export
from rmcore.sources.groups import Groups
from rmcore.store.nights import has_classes
from tasks.alerts import rank_alerts
from tasks.detect import detect_outliers
from tasks.extrapolate import extrapolate_curves
from tasks.homogenise import homogenise
from tasks.large import BATCHES_A_TASK, BatchReader, ShelvedLegs, assess_legs, scan_the_network
from tasks.pipeline import Pipeline
from tasks.respond import propose_limits, read_fare_classes, respond
from tasks.scan import name_segments, scan_for_incidents
from tasks.screen import join_batches
from tasks.stage import all_of
from tasks.wiring import Future

T = TypeVar("T")

_MOST_CACHED_BATCHES = 4


def extrapolate_and_detect(curves: Future[HomogenisedNetwork], detector: Detector) -> Future[Detections]:
    forecasts = extrapolate_curves(curves, detector.extrapolator)
    return detect_outliers(curves, all_of([forecasts]), detector)


def assess(screened: Future[ScreenedNetwork], scoring: Scoring, calendar: Calendar) -> Future[Assessment]:
    curves = homogenise(screened, scoring.homogenising)
    detections = extrapolate_and_detect(curves, scoring.detector)
    return respond(curves, detections, scoring.watch, calendar)


def in_batches_for(scoring: Scoring, screened: Iterable[Future[ScreenedNetwork]]) -> Iterable[Future[ScreenedNetwork]]:
    return [join_batches(all_of(screened))] if scoring.needs_whole_network else screened


def find_and_rank(
    screened: Sequence[Future[ScreenedNetwork]],
    night: date | None,
    run: Settings,
    groups: Groups,
    calendar: Calendar,
    source: Export | Path,
) -> Future[Shortlist]:
    """The scan takes the whole network at once, while single departures are judged a batch of legs at a time."""
    incidents = scan_for_incidents(all_of(screened), groups, calendar, run.shortened, run.budget)
    assessments = [assess(batch, run.scoring, calendar) for batch in in_batches_for(run.scoring, screened)]
    return _ranked(assessments, incidents, night, run, calendar, source)


def for_each_task(batches: Sequence[T]) -> list[Sequence[T]]:
    return [batches[start : start + BATCHES_A_TASK] for start in range(0, len(batches), BATCHES_A_TASK)]


def is_large(batches: Sized, run: Settings) -> bool:
    """The other detectors are slow enough for the cache to pay."""
    return len(batches) > _MOST_CACHED_BATCHES and run.scoring.detector.method == "pace"


def find_and_rank_in_large(
    pipeline: Pipeline,
    readers: Sequence[BatchReader],
    night: date | None,
    run: Settings,
    groups: Groups,
    calendar: Calendar,
    source: Export | Path,
) -> Future[Shortlist]:
    pipeline.use_processes()
    legs = ShelvedLegs(Shelf(run.home_folder), {})
    # Each task waits for an earlier one, so that only a few have their legs in memory.
    at_once = pipeline.width // BATCHES_A_TASK + 2
    assessments: list[Future[Assessment]] = []
    for number, read in enumerate(readers):
        earlier = assessments[-at_once:][:1] if number >= at_once else []
        assessments.append(assess_legs(read, number, legs, run.scoring, calendar, after=earlier))
    incidents = scan_the_network(legs, groups, calendar, run.shortened, run.budget, after=assessments)
    return _ranked(assessments, incidents, night, run, calendar, source)


def _ranked(
    assessments: Sequence[Future[Assessment]],
    incidents: Future[Incidents],
    night: date | None,
    run: Settings,
    calendar: Calendar,
    source: Export | Path,
) -> Future[Shortlist]:
    if isinstance(source, Path) or source.roles.segment:
        incidents = name_segments(incidents, source)
    return rank_alerts(all_of(assessments), incidents, night, run.scoring, calendar)


def try_new_limits(pipeline: Pipeline, shortlist: Future[Shortlist], source: Export | Path) -> list[Future[Proposals]]:
    """Which legs to read by fare class depends on the alerts, so this waits for them."""
    listed = pipeline.result(shortlist, "Scoring departures")
    night, scoring = listed.night, listed.scoring
    if night is None or not (has_classes(source) if isinstance(source, Path) else source.classes is not None):
        return []
    return [
        propose_limits(read_fare_classes(source, night, alerts, after=[shortlist]), scoring.pricing, scoring.seed)
        for alerts in listed.open_to_new_limits()
    ]
