"""Flow: run a study, on simulated markets or on real bookings.

Calling a task submits it, and hands its future to the next one. `map` submits one for each batch of replications.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from prefect import flow

from flows.bookings import Bookings
from flows.context import run_settings
from flows.ending import finish
from flows.forms import SweepSettings
from flows.names import name_by
from flows.outcome import Outcome
from flows.settings import Settings
from rmcore.control.policy import Policy
from rmcore.evaluation.backtest import Replayed, largest_legs
from rmcore.evaluation.revenue import CorrectedRevenue
from rmcore.extrapolation.extrapolator import Extrapolator
from rmcore.extrapolation.forecasts import Forecasts
from rmcore.forecast.network import Assumptions
from rmcore.market.demand import Scenario
from rmcore.market.requests import Requests
from rmcore.simulation.selling import Simulation
from rmcore.sources.places.identity import Source
from rmcore.store.nights.stored_bookings import departures_by_leg
from rmcore.studies.fitting.market import FittedMarket
from rmcore.studies.market_plan import REGULAR_DEPARTURES, MarketPlan, Stream, bare
from rmcore.studies.measures import Measures
from rmcore.studies.real import RealStudy
from rmcore.studies.replications import Replications
from rmcore.studies.results import Cell, Fits, Results
from rmcore.studies.study import Study, StudyDetector, StudyGrid, label
from rmcore.studies.study_file import FittedTo, StudyFile
from tasks.bookings import generate_bookings
from tasks.demand import fit_market, simulate_demand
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
from tasks.pipeline import labelled, open_pipeline
from tasks.read import read_file, replay_file, replay_records
from tasks.sample import plant_outliers, sample_departures, tabulate_samples
from tasks.stage import all_of, submitted_once
from tasks.study_report import collect_results, draw_figures, lay_out_study, write_study
from tasks.wiring import Each, Future

Measurement = tuple[Cell, Future[Measures]]


@flow(name="sweep", flow_run_name=name_by("study"), persist_result=False)
def sweep(
    study: Path,
    out: Path | None = None,
    config: Path | None = None,
    settings: SweepSettings | None = None,
    samples: bool = False,
) -> Outcome:
    """Run a study's grid of scenarios and detectors, and write Parquet tables, report.html and figures.

    Args:
        study: The study's TOML file.
        out: Folder for the results.
        config: A TOML file of settings.
        settings: Settings that override those of the file. Only those that are given count.
        samples: Also write the curves, each with its labels and the truth, as samples.parquet.
    """
    run, file = run_settings(config, settings, study, out=out), StudyFile(study)
    file.check()
    with open_pipeline(run.home_folder, run.dask) as pipeline:
        grid, fits = file.planned([pipeline.result(_fit(each), "Fitting a market") for each in file.to_fit])
        if isinstance(grid, RealStudy):
            _, results = measure_real_curves(grid, run, keeps_samples=samples)
        else:
            results = _collected([grid], measure_markets([grid], keeps_samples=samples), fits)
        sections = lay_out_study(results)
        pipeline.result(write_study(results, sections, draw_figures(sections), run.out_folder), "Running stages")
    return finish(Outcome(f"Finished {grid.name}.", (pipeline.tally,), report=run.report))


def _fit(wanted: FittedTo) -> Future[FittedMarket]:
    """read -> fit a market"""
    export = read_file(Source.at(wanted.bookings, wanted.roles.source_timeout), wanted.roles)
    with labelled(wanted.leg):
        return fit_market(export, wanted.leg, wanted.control)


def measure_markets(studies: Sequence[Study], *, keeps_samples: bool = False) -> list[Measurement]:
    """A task that is called again with the same arguments gives its first future, so all cells share their work."""
    measured: list[Measurement] = []
    for study in studies:
        for market in study.markets:
            with submitted_once(), labelled(study.name if len(studies) > 1 else None):
                for control in study.controls:
                    plan = MarketPlan(study, market, control)
                    with labelled(plan.label):
                        measured += _measure_market(plan)
                        measured += _samples(plan) if keeps_samples else ()
    return measured


def _measure_market(plan: MarketPlan) -> Iterator[Measurement]:
    """demand -> forecast -> limits -> bookings -> extrapolation -> detection -> evaluation"""
    study = plan.study
    regular = _sell(plan, None)
    yield plan.cell("limits"), tabulate_limits(regular.limits)
    yield (
        plan.cell("revenue", scenario=REGULAR_DEPARTURES),
        evaluate_revenue(all_of(regular.bookings), study.departures),
    )
    for method, extrapolator in plan.extrapolations.items():
        curves, extended = _extrapolate(plan, regular, extrapolator)
        errors = evaluate_extrapolations(all_of(curves), all_of(extended), study.departures)
        yield plan.cell("extrapolation", extrapolation=method), errors

    for scenario in study.scenarios:
        outliers = _sell(plan, scenario)
        if count := study.outliers(scenario):
            with labelled(label(scenario)):
                revenue = evaluate_revenue(all_of(outliers.bookings), count)
            yield plan.cell("revenue", scenario=scenario), revenue
        for detector in study.detectors:
            yield (
                plan.cell("detection", scenario=scenario, detector=detector),
                _detect(plan, regular, outliers, detector),
            )


class Sales(NamedTuple):
    """The regular departures or a scenario's outliers, with a future for each batch of replications."""

    scenario: Scenario | None
    demand: Each[Future[Requests]]
    limits: Future[Policy]
    bookings: Each[Future[Simulation]]


def _sell(plan: MarketPlan, scenario: Scenario | None, stream: Stream | None = None) -> Sales:
    """demand -> forecast -> limits -> bookings"""
    told, seeds = plan.told(scenario), Each(plan.seeds(scenario, stream))
    with labelled(label(scenario) if scenario else REGULAR_DEPARTURES):
        demand = simulate_demand.map(plan.market, bare(scenario), plan.count(scenario), seeds, plan.study.departures)
        forecast = forecast_demand(plan.market, told, plan.control.simulated_runs, plan.study.seed)
        limits = optimise_limits(plan.control, plan.market, told, forecast)
        bookings = generate_bookings.map(demand, limits)
    return Sales(scenario, demand, limits, bookings)


def _extrapolate(
    plan: MarketPlan, sales: Sales, extrapolator: Extrapolator
) -> tuple[Each[Future[Replications]], Each[Future[Forecasts]]]:
    history = _history(plan, extrapolator)
    with labelled(label(sales.scenario) if sales.scenario else REGULAR_DEPARTURES), labelled(label(extrapolator)):
        curves = sample_departures.map(sales.bookings, None, Each(plan.samplings()), history)
        return curves, extrapolate_curves.map(curves, extrapolator)


def _history(plan: MarketPlan, extrapolator: Extrapolator | None) -> Future[Simulation] | None:
    return _sell(plan, None, Stream.HISTORY).bookings[0] if extrapolator and extrapolator.takes_history else None


def _detect(plan: MarketPlan, regular: Sales, outliers: Sales, detector: StudyDetector) -> Future[Measures]:
    """extrapolation -> detection -> evaluation"""
    assert outliers.scenario is not None, "outliers have one"
    apart, together = detector.extending_apart, detector.extending_together
    parts = [_extrapolate(plan, each, apart)[1] for each in (regular, outliers) if apart]
    history = _history(plan, together)
    with labelled(label(outliers.scenario)), labelled(label(detector)):
        samples = sample_departures.map(regular.bookings, outliers.bookings, Each(plan.samplings(detector)), history)
        parts += [extrapolate_curves.map(samples, together)] if together else []
        extended = Each(all_of(part[at] for part in parts) for at in range(len(samples)))
        detections = detect_outliers.map(samples, extended, plan.study.as_run(detector))
        corrected = _correct(plan, outliers) if plan.study.corrections else ()
        return evaluate_detections(all_of(detections), all_of(samples), all_of(corrected), detector.clusters)


def _samples(plan: MarketPlan) -> Iterator[Measurement]:
    for scenario in plan.study.scenarios:
        regular, outliers = _sell(plan, None), _sell(plan, scenario)
        samples = sample_departures.map(regular.bookings, outliers.bookings, Each(plan.samplings()), None)
        yield plan.cell("samples", scenario=scenario), tabulate_samples(all_of(samples))


def _correct(plan: MarketPlan, outliers: Sales) -> Each[Future[CorrectedRevenue]]:
    """Sell again, with the limits that the right forecast gives."""
    truth = bare(outliers.scenario)
    forecast = forecast_demand(plan.market, truth, plan.control.simulated_runs, plan.study.seed)
    limits = optimise_limits(plan.correcting_control, plan.market, truth, forecast)
    return correct_forecasts.map(outliers.demand, outliers.limits, limits, plan.looks)


def measure_real_curves(
    study: RealStudy, run: Settings, *, keeps_samples: bool = False
) -> tuple[Future[Replayed], Future[Results]]:
    """read -> plant -> forecast, and then the same extrapolation -> detection -> evaluation"""
    replayed, measured = _replay(study, run), []
    for planting in study.plantings:
        with submitted_once(), labelled(label(planting)):
            replications = Each(range(study.replications))
            planted = plant_outliers.map(replayed, planting, study.intervals or (), study.seed, replications)
            if keeps_samples and planting in study.scenarios:
                measured.append((Cell.of("samples", study, scenario=planting), tabulate_samples(all_of(planted))))
            forecasts = fit_each_leg.map(planted, Assumptions(shortened=study.shortened))
            for detector in study.detectors:
                with labelled(label(detector)):
                    curves = homogenise.map(forecasts, study.homogenising(detector))
                    extended = extrapolate_curves.map(curves, study.as_run(detector).extrapolator)
                    detections = detect_outliers.map(
                        curves, Each(all_of([each]) for each in extended), study.as_run(detector)
                    )
                    measures = evaluate_detections(all_of(detections), all_of(planted), (), detector.clusters)
                measured.append((Cell.of("detection", study, scenario=planting, detector=detector), measures))
    return replayed, _collected([study], measured)


def _replay(study: RealStudy, run: Settings) -> Future[Replayed]:
    if study.file is not None:
        export = read_file(Source.at(study.file, study.roles.source_timeout), study.roles)
        return replay_file(export, study.replay, study.departures)
    history = Bookings.in_records(run, None, may_stop_caching=False)
    largest = largest_legs(departures_by_leg(run.home_folder), study.replay_legs)
    return replay_records(run.home_folder, history.read_with(largest), study.replay, study.departures)


def _collected(studies: Sequence[StudyGrid], measured: Sequence[Measurement], fits: Fits = ()) -> Future[Results]:
    return collect_results(studies, [cell for cell, _ in measured], all_of(each for _, each in measured), fits)
