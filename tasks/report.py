"""Tasks: from results to files."""

from pathlib import Path

import polars as pl

from rmcore.evaluation.replay import Replay
from rmcore.report.alerts_page import report_files
from rmcore.report.backtest_page import backtest_page
from rmcore.report.findings import Findings
from rmcore.report.output import as_parquet, write_files
from rmcore.report.reproduction.page import comparisons, reproduction_page, reproduction_sections
from rmcore.report.sweep_page import sweep_page
from rmcore.studies.railway import RailwayAnalysis
from rmcore.studies.results import Results
from tasks.stage import action


@action
def write_report(findings: Findings, out: Path) -> Path:
    """Write alerts.csv, scores.parquet, report.html, and any proposed limits."""
    write_files(out, report_files(findings, with_limits=(out / "limits.csv").exists()))
    return out / "report.html"


@action
def write_study(results: Results, out: Path) -> Path:
    """Write a study's Parquet tables and report.html."""
    return _write(out, results.tables(), sweep_page(results))


@action
def write_reproduction(results: Results, railway: RailwayAnalysis, out: Path) -> Path:
    """Write the Parquet tables and report.html of the paper's study."""
    sections = reproduction_sections(results, railway)
    tables = results.tables() | {"comparisons": comparisons(sections), "railway": railway.scores.departures}
    return _write(out, tables, reproduction_page(results, sections))


@action
def write_backtest(source: str, measured: pl.DataFrame, replay: Replay, out: Path) -> Path:
    """Write backtest.parquet and report.html."""
    return _write(out, {"backtest": measured}, backtest_page(source, measured, replay))


@action
def write_history(history: pl.DataFrame, out: Path) -> Path:
    """Write history.parquet."""
    write_files(out, {"history.parquet": as_parquet(history)})
    return out / "history.parquet"


def _write(out: Path, tables: dict[str, pl.DataFrame], page: bytes) -> Path:
    write_files(out, {f"{name}.parquet": as_parquet(table) for name, table in tables.items()} | {"report.html": page})
    return out / "report.html"
