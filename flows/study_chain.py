"""The chains of a study. Simulated and real curves meet at extrapolate, detect and evaluate."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from flows.chain import extrapolate_and_detect
from rmcore.control.policy import Control, Policy
from rmcore.evaluation.backtest import Replayed
from rmcore.evaluation.planting import Planting
from rmcore.evaluation.revenue import CorrectedRevenue
from rmcore.extrapolation.forecasts import Forecasts
from rmcore.forecast.network import Assumptions
from rmcore.market.demand import REGULAR, Market, Scenario
from rmcore.market.requests import Requests
from rmcore.simulation.selling import Simulation
from rmcore.sources.places.identity import Source
from rmcore.studies.measures import Measures
from rmcore.studies.real import RealStudy
from rmcore.studies.replications import Replications, Sampling
from rmcore.studies.results import Cell, Results
from rmcore.studies.study import Grid, Study, StudyDetector
from tasks.bookings import generate_bookings
from tasks.demand import simulate_demand
from tasks.detect import detect_outliers
from tasks.evaluate import (
    correct_forecasts,
    evaluate_detections,
    evaluate_extrapolations,
    evaluate_revenue,
    tabulate_limits,
)
from tasks.extrapolate import extrapolate_curves
from tasks.fit import fit_each_leg
from tasks.forecast import forecast_demand
from tasks.homogenise import homogenise
from tasks.limits import optimise_limits
from tasks.read import read_file, replay_file, replay_records
from tasks.sample import plant_outliers, sample_departures
from tasks.stage import all_of, submitted_once
from tasks.study_report import collect_results
from tasks.wiring import Future

Measurement = tuple[Cell, Future[Measures]]

_REGULAR_STREAM, _OUTLIER_STREAM, _HISTORY_STREAM = 2, 3, 4


def run_real_study(study: RealStudy, home: Path) -> tuple[Future[Replayed], Future[Results]]:
    if study.file is None:
        replayed = replay_records(home, study.replay, study.departures)
    else:
        source = Source.at(study.file, study.roles.source_timeout)
        replayed = replay_file(read_file(source, study.roles), study.replay, study.departures)
    measurements = [each for planting in study.plantings for each in _in_real_curves(study, replayed, planting)]
    return replayed, _collected([study], measurements)


def run_simulated_studies(studies: Sequence[Study]) -> Future[Results]:
    measurements: list[Measurement] = []
    for study in studies:
        for market in study.markets:
            with submitted_once():
                for control in study.controls:
                    measurements += _SimulatedChain(study, market, control).measurements()
    return _collected(studies, measurements)


def _collected(studies: Sequence[Grid], measurements: Sequence[Measurement]) -> Future[Results]:
    return collect_results(studies, [cell for cell, _ in measurements], all_of(each for _, each in measurements))


def _in_real_curves(study: RealStudy, replayed: Future[Replayed], planting: Planting) -> Iterator[Measurement]:
    replications, intervals = range(study.replications), study.intervals or ()
    planted = [plant_outliers(replayed, planting, intervals, study.seed, each) for each in replications]
    given = Assumptions(shortened=study.shortened)
    with submitted_once():
        for detector in study.detectors:
            curves = (homogenise(fit_each_leg(network, given), study.homogenising(detector)) for network in planted)
            detections = [extrapolate_and_detect(each, study.as_run(detector)) for each in curves]
            measures = evaluate_detections(all_of(detections), all_of(planted), (), detector.clusters)
            yield Cell.of("detection", study, scenario=planting, detector=detector), measures


class _SimulatedChain:
    """The tasks of one market under one control. A list holds a future for each batch of replications."""

    def __init__(self, study: Study, market: Market, control: Control) -> None:
        self._study, self._labels = study, (market, control)
        # A name changes no result, so it stays out of the keys.
        self._market, self._control = (
            market.model_copy(update={"name": None}),
            control.model_copy(update={"name": None}),
        )
        self._looks = study.looks(market)

    def measurements(self) -> Iterator[Measurement]:
        study, (market, control) = self._study, self._labels
        yield Cell.of("limits", study, market=market, control=control), tabulate_limits(self._policy(REGULAR))
        cell = Cell.of("revenue", study, market=market, scenario="regular departures", control=control)
        yield cell, evaluate_revenue(all_of(self._bookings(None)), study.departures)
        for method, detector in {each.extrapolation: each for each in study.detectors if each.extrapolation}.items():
            samples, forecasts = all_of(self._alone(None, detector)), all_of(self._forecasts(None, detector))
            cell = Cell.of("extrapolation", study, market=market, control=control, extrapolation=method)
            yield cell, evaluate_extrapolations(samples, forecasts, study.departures)
        for scenario in study.scenarios:
            if count := study.outliers(scenario):
                cell = Cell.of("revenue", study, market=market, scenario=scenario, control=control)
                yield cell, evaluate_revenue(all_of(self._bookings(scenario)), count)
            for detector in study.detectors:
                cell = Cell.of("detection", study, market=market, scenario=scenario, control=control, detector=detector)
                yield cell, self._rates(scenario, detector)

    def _requests(self, scenario: Scenario | None, regular_stream: int = _REGULAR_STREAM) -> list[Future[Requests]]:
        study = self._study
        count, stream = (study.outliers(scenario), _OUTLIER_STREAM) if scenario else (study.departures, regular_stream)
        seeds = [tuple((study.seed, stream, number) for number in batch) for batch in study.batches]
        return [simulate_demand(self._market, _bare(scenario or REGULAR), count, batch) for batch in seeds]

    def _policy(self, told: Scenario, **changes: object) -> Future[Policy]:
        forecast = forecast_demand(self._market, _bare(told), self._control.simulated_runs, self._study.seed)
        control = self._control.model_copy(update={"informed": False, **changes})
        return optimise_limits(control, self._market, _bare(told), forecast)

    def _bookings(self, scenario: Scenario | None) -> list[Future[Simulation]]:
        policy = self._policy(self._control.told(scenario or REGULAR))
        return [generate_bookings(requests, policy) for requests in self._requests(scenario)]

    def _samplings(self) -> list[Sampling]:
        return [Sampling(self._study.seed, batch, self._looks) for batch in self._study.batches]

    def _alone(self, scenario: Scenario | None, detector: StudyDetector) -> list[Future[Replications]]:
        """Regular departures are extrapolated apart from the outliers, so that all scenarios share that work."""
        pairs = zip(self._bookings(scenario), self._samplings(), strict=True)
        if detector.extrapolation != "pickup":
            return [sample_departures(bookings, None, sampling, None) for bookings, sampling in pairs]
        history = generate_bookings(self._requests(None, _HISTORY_STREAM)[0], self._policy(REGULAR))
        return [sample_departures(bookings, None, sampling, history) for bookings, sampling in pairs]

    def _forecasts(self, scenario: Scenario | None, detector: StudyDetector) -> list[Future[Forecasts]]:
        return [extrapolate_curves(curves, detector.extrapolator) for curves in self._alone(scenario, detector)]

    def _rates(self, scenario: Scenario, detector: StudyDetector) -> Future[Measures]:
        regular, outliers = self._bookings(None), self._bookings(scenario)
        parts = [self._forecasts(each, detector) for each in (None, scenario)] if detector.extrapolation else []
        at_departure = self._study.samples_at_departure if detector.takes_study_samples else None
        samples, detections = [], []
        for at, plain in enumerate(self._samplings()):
            sampling = replace(
                plain, with_revenue=detector.with_revenue, shuffled=detector.shuffled, samples_at_departure=at_departure
            )
            samples.append(sample_departures(regular[at], outliers[at], sampling, None))
            forecasts = all_of(part[at] for part in parts)
            detections.append(detect_outliers(samples[-1], forecasts, self._study.as_run(detector)))
        corrected = all_of(self._corrected(scenario) if self._study.corrections else [])
        return evaluate_detections(all_of(detections), all_of(samples), corrected, detector.clusters)

    def _corrected(self, scenario: Scenario) -> list[Future[CorrectedRevenue]]:
        planned, correct = self._policy(self._control.told(scenario)), self._policy(scenario, limits=None)
        return [correct_forecasts(requests, planned, correct, self._looks) for requests in self._requests(scenario)]


def _bare(scenario: Scenario) -> Scenario:
    return scenario.model_copy(update={"name": None, "frequency": REGULAR.frequency})
