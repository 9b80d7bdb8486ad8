"""The chain of a study's stages: demand, forecast, limits, bookings, extrapolation, detection, evaluation."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from rmcore.control.policy import Control, Policy
from rmcore.extrapolation.batch import Extended
from rmcore.simulation.market import REGULAR, Market, Scenario
from rmcore.simulation.requests import Requests
from rmcore.simulation.selling import Simulation
from rmcore.studies.online import Sampling
from rmcore.studies.results import Place
from rmcore.studies.study import Study, StudyDetector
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
from tasks.forecast import forecast_demand
from tasks.limits import optimise_limits
from tasks.stage import Step

Measurement = tuple[Place, Step[pl.DataFrame]]

_REGULAR_STREAM, _OUTLIER_STREAM, _HISTORY_STREAM = 2, 3, 4


def measurements(study: Study) -> Iterator[Measurement]:
    """Yield the last step of each chain. Equal steps have equal keys, so what chains share is computed once."""
    for market, control in itertools.product(study.markets, study.controls):
        # A name changes no result, so it stays out of the keys.
        chain = _Chain(study, market.model_copy(update={"name": None}), control.model_copy(update={"name": None}))
        regular = chain.bookings(None)
        yield Place.of("limits", study, market=market, control=control), tabulate_limits(chain.policy(REGULAR))
        place = Place.of("revenue", study, market=market, scenario="regular departures", control=control)
        yield place, evaluate_revenue(regular, study.departures)
        for method, detector in {each.extrapolation: each for each in study.detectors if each.extrapolation}.items():
            place = Place.of("extrapolation", study, market=market, control=control, extrapolation=method)
            yield place, evaluate_extrapolations(chain.extended(regular, detector), chain.looks, study.departures)
        for scenario in study.scenarios:
            if count := study.outliers(scenario):
                place = Place.of("revenue", study, market=market, scenario=scenario, control=control)
                yield place, evaluate_revenue(chain.bookings(scenario), count)
            for detector in study.detectors:
                place = Place.of(
                    "detection", study, market=market, scenario=scenario, control=control, detector=detector
                )
                yield place, chain.rates(scenario, study.as_run(detector))


def _bare(scenario: Scenario) -> Scenario:
    return scenario.model_copy(update={"name": None, "frequency": REGULAR.frequency})


@dataclass(frozen=True)
class _Chain:
    """The steps of one market under one control. A list holds a step for each batch of replications."""

    study: Study
    market: Market
    control: Control

    @property
    def looks(self) -> tuple[int, ...]:
        return self.study.looks(self.market)

    def requests(self, scenario: Scenario | None, regular_stream: int = _REGULAR_STREAM) -> list[Step[Requests]]:
        count = self.study.outliers(scenario) if scenario else self.study.departures
        stream = _OUTLIER_STREAM if scenario else regular_stream
        seeds = [tuple((self.study.seed, stream, number) for number in batch) for batch in self.study.batches]
        return [simulate_demand(self.market, _bare(scenario or REGULAR), count, batch) for batch in seeds]

    def policy(self, told: Scenario, **changes: object) -> Step[Policy]:
        forecast = forecast_demand(self.market, _bare(told), self.control.simulated_runs, self.study.seed)
        control = self.control.model_copy(update={"informed": False, **changes})
        return optimise_limits(control, self.market, _bare(told), forecast)

    def bookings(self, scenario: Scenario | None) -> list[Step[Simulation]]:
        policy = self.policy(self.control.told(scenario or REGULAR))
        return [generate_bookings(requests, policy) for requests in self.requests(scenario)]

    def extended(self, bookings: list[Step[Simulation]], detector: StudyDetector) -> list[Step[Extended]]:
        history = generate_bookings(self.requests(None, _HISTORY_STREAM)[0], self.policy(REGULAR))
        given = history if detector.extrapolation == "pickup" else None
        return [extrapolate_curves(batch, detector.extrapolator, self.looks, given) for batch in bookings]

    def rates(self, scenario: Scenario, detector: StudyDetector) -> Step[pl.DataFrame]:
        regular, outliers = (
            self.extended(bookings, detector) if detector.extrapolation else bookings
            for bookings in (self.bookings(None), self.bookings(scenario))
        )
        detections = [
            detect_outliers(regular[at], outliers[at], detector, Sampling(self.study.seed, batch, self.looks))
            for at, batch in enumerate(self.study.batches)
        ]
        policies = self.policy(self.control.told(scenario)), self.policy(scenario, limits=None)
        corrected = [correct_forecasts(requests, *policies, self.looks) for requests in self.requests(scenario)]
        clusters = detector.method.startswith("kmeans")
        return evaluate_detections(detections, corrected if self.study.corrections else [], self.looks, clusters)
