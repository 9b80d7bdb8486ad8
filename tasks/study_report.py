"""From a study's measures to its tables and page."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from rmcore.base.errors import InputError
from rmcore.evaluation.incidents import Trials, by_kind
from rmcore.evaluation.projections import Projected, accuracy
from rmcore.report.columns import in_words
from rmcore.report.output import as_parquet, write_files
from rmcore.report.reproduction.page import comparisons, reproduction_page, reproduction_sections
from rmcore.report.sweep_page import sweep_page
from rmcore.response.adviser import Adviser
from rmcore.response.assessment import Assessment
from rmcore.scoring.homogenising import HomogenisedNetwork
from rmcore.scoring.settings import Pricing
from rmcore.studies import railway
from rmcore.studies.measures import Measures
from rmcore.studies.railway import RailwayAnalysis
from rmcore.studies.results import Cell, Results
from rmcore.studies.study import Grid
from tasks.stage import action, step


@step
def collect_results(studies: Sequence[Grid], cells: Sequence[Cell], measures: Sequence[Measures]) -> Results:
    """Label each measure with its place in the grid."""
    results = Results.of(studies, zip(cells, measures, strict=True))
    if "detection" in results.measured and results.rates(metric="flagged")["value"].is_nan().all():
        raise InputError("No departure could be scored, so there is nothing to measure. A leg needs ten departures.")
    return results


@step
def add_incidents(results: Results, trials: Sequence[Trials]) -> Results:
    """Put the planted incidents beside the planted outliers."""
    return replace(results, measured=results.measured | {"incidents": by_kind(trials)}) if trials else results


@step
def add_projections(results: Results, nights: Sequence[Projected]) -> Results:
    """Say how near the projections came."""
    if not any(len(each.projections) for each in nights):
        return results
    measured = accuracy(pl.concat(each.projections for each in nights))
    return replace(results, measured=results.measured | {"projections": measured})


@action
def write_study(results: Results, out: Path) -> Results:
    """Write a study's Parquet tables and report.html."""
    _write(out, results.tables(), sweep_page(results))
    return results


@step
def analyse_railway(
    source: str, network: HomogenisedNetwork, assessment: Assessment, penalty: float
) -> RailwayAnalysis:
    """Describe a real leg as the paper does."""
    return railway.analyse_railway(source, network, assessment, penalty)


@action
def write_reproduction(results: Results, analysis: RailwayAnalysis, out: Path) -> Results:
    """Write the Parquet tables and report.html of the paper's study."""
    sections = reproduction_sections(results, analysis)
    remarks = analysis.assessment.remarks
    scores = in_words(analysis.assessment.departures, remarks, Adviser(analysis.assessment, Pricing().sell_up))
    tables = results.tables() | {"comparisons": comparisons(sections), "railway": scores}
    _write(out, tables, reproduction_page(results, sections))
    return results


def _write(out: Path, tables: dict[str, pl.DataFrame], page: bytes) -> None:
    write_files(out, {f"{name}.parquet": as_parquet(table) for name, table in tables.items()} | {"report.html": page})
