"""A study without Prefect and without a cache. `flows/sweep.py` wires the same functions as tasks."""

from collections.abc import Callable, Iterator
from functools import cache

from rmcore.control.policy import Control, Policy, make_policy
from rmcore.evaluation.backtest import PlantedNetwork, Replayed, plant_in_replay
from rmcore.evaluation.planting import Planting
from rmcore.evaluation.revenue import revenue_if_corrected
from rmcore.extrapolation.extrapolator import Extrapolator
from rmcore.extrapolation.forecasts import Forecasts
from rmcore.forecast.network import Assumptions, forecast_apart
from rmcore.market.demand import Scenario
from rmcore.market.forecast import forecast_for
from rmcore.market.requests import Requests, draw_replications
from rmcore.scoring.comparison import detect, extrapolate
from rmcore.scoring.homogenising import homogenise_network
from rmcore.simulation.running import sell
from rmcore.simulation.selling import Simulation
from rmcore.studies import measures
from rmcore.studies.market_plan import REGULAR_DEPARTURES, MarketPlan, Stream, bare
from rmcore.studies.measures import Measures
from rmcore.studies.real import RealStudy
from rmcore.studies.replications import Replications
from rmcore.studies.results import Cell
from rmcore.studies.samples import describe_samples
from rmcore.studies.study import Study, StudyDetector

Measurements = Iterator[tuple[Cell, Measures]]


def measure_markets(study: Study) -> Measurements:
    for run in _runs(study):
        yield from run.measurements()


def simulated_samples(study: Study) -> Measurements:
    for run in _runs(study):
        for scenario in study.scenarios:
            yield run.plan.cell("samples", scenario=scenario), describe_samples(run.samples(None, scenario))


def _runs(study: Study) -> Iterator["_MarketRun"]:
    return (_MarketRun(MarketPlan(study, market, control)) for market in study.markets for control in study.controls)


class _MarketRun:
    """Each list has an item for each batch of replications. A scenario of None stands for the regular departures."""

    def __init__(self, plan: MarketPlan) -> None:
        self.plan, self._study = plan, plan.study
        self._bookings: Callable[..., list[Simulation]] = cache(self._sell)
        self._extended: Callable[..., list[Forecasts]] = cache(self._extend)

    def measurements(self) -> Measurements:
        plan, study = self.plan, self._study
        yield plan.cell("limits"), measures.describe_policy(self._limits(plan.control, plan.told(None)))
        revenue = measures.measure_revenue(self._bookings(None), study.departures)
        yield plan.cell("revenue", scenario=REGULAR_DEPARTURES), revenue
        for method, extrapolator in plan.extrapolations.items():
            curves, extended = self.samples(None, None), self._extended(None, extrapolator)
            errors = measures.measure_extrapolations(curves, extended, study.departures)
            yield plan.cell("extrapolation", extrapolation=method), errors
        for scenario in study.scenarios:
            if count := study.outliers(scenario):
                yield plan.cell("revenue", scenario=scenario), measures.measure_revenue(self._bookings(scenario), count)
            for detector in study.detectors:
                yield plan.cell("detection", scenario=scenario, detector=detector), self._detect(scenario, detector)

    def samples(
        self,
        departures: Scenario | None,
        outliers: Scenario | None,
        detector: StudyDetector | None = None,
        history: Simulation | None = None,
    ) -> list[Replications]:
        return [
            Replications(
                self._bookings(departures)[at], self._bookings(outliers)[at] if outliers else None, sampling, history
            )
            for at, sampling in enumerate(self.plan.samplings(detector))
        ]

    def _demand(self, scenario: Scenario | None, stream: Stream | None = None) -> list[Requests]:
        plan = self.plan
        return [
            draw_replications(plan.market, bare(scenario), plan.count(scenario), seeds, self._study.departures)
            for seeds in plan.seeds(scenario, stream)
        ]

    def _limits(self, control: Control, told: Scenario) -> Policy:
        forecast = forecast_for(self.plan.market, told, control.simulated_runs, self._study.seed)
        return make_policy(control, self.plan.market, told, forecast)

    def _sell(self, scenario: Scenario | None, stream: Stream | None = None) -> list[Simulation]:
        limits = self._limits(self.plan.control, self.plan.told(scenario))
        return [sell(requests, limits) for requests in self._demand(scenario, stream)]

    def _history(self, extrapolator: Extrapolator | None) -> Simulation | None:
        return self._bookings(None, Stream.HISTORY)[0] if extrapolator and extrapolator.takes_history else None

    def _extend(self, scenario: Scenario | None, extrapolator: Extrapolator) -> list[Forecasts]:
        history = self._history(extrapolator)
        return [extrapolate(each, extrapolator) for each in self.samples(scenario, None, history=history)]

    def _detect(self, scenario: Scenario, detector: StudyDetector) -> Measures:
        plan, apart, together = self.plan, detector.extending_apart, detector.extending_together
        samples = self.samples(None, scenario, detector, self._history(together))
        parts = [self._extended(each, apart) for each in (None, scenario) if apart]
        parts += [[extrapolate(each, together) for each in samples]] if together else []
        as_run = self._study.as_run(detector)
        detections = [detect(each, [part[at] for part in parts], as_run) for at, each in enumerate(samples)]
        corrected = []
        if self._study.corrections:
            planned = self._limits(plan.control, plan.told(scenario))
            right = self._limits(plan.correcting_control, bare(scenario))
            corrected = [revenue_if_corrected(each, planned, right, plan.looks) for each in self._demand(scenario)]
        return measures.measure_detections(detections, samples, corrected, detector.clusters)


def measure_real_curves(study: RealStudy, replayed: Replayed) -> Measurements:
    for planting in study.plantings:
        planted = _planted(study, replayed, planting)
        forecasts = [forecast_apart(each, Assumptions(shortened=study.shortened)) for each in planted]
        for detector in study.detectors:
            as_run = study.as_run(detector)
            curves = (homogenise_network(each, study.homogenising(detector)) for each in forecasts)
            detections = [detect(each, [extrapolate(each, as_run.extrapolator)], as_run) for each in curves]
            measured = measures.measure_detections(detections, planted, (), detector.clusters)
            yield Cell.of("detection", study, scenario=planting, detector=detector), measured


def planted_samples(study: RealStudy, replayed: Replayed) -> Measurements:
    for planting in study.scenarios:
        yield Cell.of("samples", study, scenario=planting), describe_samples(_planted(study, replayed, planting))


def _planted(study: RealStudy, replayed: Replayed, planting: Planting) -> list[PlantedNetwork]:
    looks = study.intervals or ()
    return [plant_in_replay(replayed, planting, looks, study.seed, each) for each in range(study.replications)]
