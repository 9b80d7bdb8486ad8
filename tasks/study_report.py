"""From a study's measures to its tables and page."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from rmcore.evaluation.incidents import Trials, by_kind
from rmcore.evaluation.projections import Projected, accuracy
from rmcore.report.columns import in_words
from rmcore.report.figures import Section
from rmcore.report.paper_figures import FigureFiles, figure_files
from rmcore.report.reproduction.page import comparisons, reproduction_page, reproduction_sections
from rmcore.report.study_results import write_results
from rmcore.report.sweep_page import sweep_page, sweep_sections
from rmcore.response.adviser import Adviser
from rmcore.response.assessment import Assessment
from rmcore.scoring.homogenising import HomogenisedNetwork
from rmcore.scoring.settings import Pricing
from rmcore.store.cache.study_views import CELLS
from rmcore.studies import railway
from rmcore.studies.measures import Measures
from rmcore.studies.railway import RailwayAnalysis
from rmcore.studies.results import Cell, Fits, KeptMeasures, Results
from rmcore.studies.study import StudyGrid
from tasks.cache import RUN_CACHE
from tasks.keys import MADE_UNDER
from tasks.stage import action, stage, step


@step
def collect_results(
    studies: Sequence[StudyGrid], cells: Sequence[Cell], measures: Sequence[Measures], fits: Fits
) -> Results:
    """Label each measure with its place in the grid, here and in the cache."""
    parts = list(zip(cells, measures, strict=True))
    noted = [dict(cell.labels, topic=cell.topic, key=MADE_UNDER[each]) for cell, each in parts if each in MADE_UNDER]
    if noted:
        RUN_CACHE.get().stages.note_cells(pl.DataFrame(noted, CELLS))
    return Results.of(studies, parts, fits)


@step
def keep_measures(key: str, cells: Sequence[Cell], measures: Sequence[Measures]) -> Sequence[Measures]:
    """Put all measures of some studies into the cache as one entry, and hand them on."""
    RUN_CACHE.get().stages.save(key, "keep measures", KeptMeasures(tuple(cells), tuple(measures)))
    return measures


@step
def recall_measures(key: str) -> KeptMeasures | None:
    """Look for the measures that an earlier run of the same code has kept for the same studies."""
    kept: KeptMeasures | None = RUN_CACHE.get().stages.load(key)
    return kept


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


@step
def lay_out_study(results: Results) -> Sequence[Section]:
    """Make the tables and charts of a study's page."""
    return sweep_sections(results)


@stage
def draw_figures(sections: Sequence[Section]) -> FigureFiles:
    """Draw the charts as SVG and PDF."""
    return figure_files(sections)


@action
def write_study(results: Results, sections: Sequence[Section], figures: FigureFiles | None, out: Path) -> Results:
    """Write a study's Parquet tables, report.html and figures."""
    write_results(out, results.tables(), sweep_page(results, sections), figures)
    return results


@step
def analyse_railway(
    source: str, network: HomogenisedNetwork, assessment: Assessment, penalty: float
) -> RailwayAnalysis:
    """Describe a real leg as the paper does."""
    return railway.analyse_railway(source, network, assessment, penalty)


@step
def lay_out_reproduction(results: Results, analysis: RailwayAnalysis) -> Sequence[Section]:
    """Set each published figure beside ours."""
    return reproduction_sections(results, analysis)


@action
def write_reproduction(
    results: Results, analysis: RailwayAnalysis, sections: Sequence[Section], figures: FigureFiles, out: Path
) -> Results:
    """Write the Parquet tables, report.html and figures of the paper's study."""
    remarks = analysis.assessment.remarks
    scores = in_words(analysis.assessment.departures, remarks, Adviser(analysis.assessment, Pricing().sell_up))
    tables = results.tables() | {"comparisons": comparisons(sections), "railway": scores}
    write_results(out, tables, reproduction_page(results, sections), figures)
    return results
