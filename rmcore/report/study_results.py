"""What `run_study` gives, and the files that it and a sweep write."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from rmcore.base.display import Summarised
from rmcore.base.errors import InputError
from rmcore.base.options import suggest
from rmcore.report.figures import METRICS, differences_over_horizon, over_horizon
from rmcore.report.numbers import counted
from rmcore.report.output import as_parquet, write_files
from rmcore.report.paper_figures import FigureFiles, draw, figure_files
from rmcore.report.sweep_page import sweep_page, sweep_sections
from rmcore.studies.results import PAIRED, Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write_results(folder: Path, tables: dict[str, pl.DataFrame], page: bytes, figures: FigureFiles | None) -> None:
    files = {f"{name}.parquet": as_parquet(table) for name, table in tables.items()}
    write_files(folder, files | {"report.html": page} | (figures.by_name() if figures else {}))


class StudyResults(Summarised):
    """The results of a study. In a notebook they show themselves as a short table."""

    def __init__(self, results: Results, samples: Callable[[], pl.DataFrame]) -> None:
        self._results, self._samples = results, samples

    @cached_property
    def tables(self) -> dict[str, pl.DataFrame]:
        """The tables that a sweep writes, by name: "detection", "differences", "revenue" and others."""
        return self._results.tables()

    def samples(self) -> pl.DataFrame:
        """Return a row for each departure of each replication: its labels, `is_outlier`, and its whole `curve`.

        They are drawn again from the study's seed, and are the very curves that the detectors were given.
        """
        return self._samples()

    def figure(self, metric: str = "auc", against: str | None = None, **labels: str) -> "Figure":
        """Draw a metric over the horizon, with a line and a 95% band for each detector.

        Parameters
        ----------
        metric
            One of the table "detection", such as "bcr", "auc" or "caught_at_5_percent".
        against
            A detector. The lines are then the others' paired differences from it.
        **labels
            Choose a ``market``, a ``scenario`` or a ``control``. Without one, each replication is averaged over them.

        Returns
        -------
        matplotlib.figure.Figure
            It shows itself in a notebook, and ``savefig`` writes it.
        """
        if "detection" not in self._results.measured:
            raise InputError("The study has no detector, so there is nothing to draw.")
        rates = self._results.rates()
        for name, value in {"metric": metric, **labels, **({"detector": against} if against else {})}.items():
            if name not in ("metric", "detector", *self._results.axes):
                raise InputError(f'"{name}" is no label of this study. {suggest(name, self._results.axes)}')
            choices = rates[name].unique(maintain_order=True).to_list()
            if name == "metric":
                choices = [each for each in choices if each in (PAIRED if against else METRICS)]
            if value not in choices:
                raise InputError(f'The study has no {name} "{value}" to draw. {suggest(value, choices)}')
        chosen = rates.filter(**labels) if labels else rates
        chart = differences_over_horizon(chosen, metric, against) if against else over_horizon("", chosen, metric)
        several = [counted(count, name) for name in self._results.axes if (count := chosen[name].n_unique()) > 1]
        return draw(replace(chart, x=f"{chart.x} (mean of {' and '.join(several)})") if several else chart)

    def save(self, folder: Path | str) -> None:
        """Write the tables as Parquet, the page as report.html, and its main charts as SVG and PDF.

        Parameters
        ----------
        folder
            It is made if need be. Files of the same names are replaced.
        """
        sections = sweep_sections(self._results)
        page = sweep_page(self._results, sections)
        write_results(Path(folder).expanduser().absolute(), self.tables, page, figure_files(sections))

    def _summary(self) -> tuple[str, pl.DataFrame]:
        (study,) = self._results.studies
        table, metrics = ("hindsight", ["auc", "bcr", "tpr", "fpr"]) if study.detectors else ("revenue", None)
        rows = self.tables[table].filter(pl.col("metric").is_in(metrics) if metrics else True)
        labels = [name for name in ("market", "scenario", "control", "detector") if name in rows.columns]
        shown = [name for name in labels if rows[name].n_unique() > 1] or labels[-1:]
        sentence = f"{study.name}: means at departure, over {study.replications:,} replications."
        return f"{sentence} Tables: {', '.join(self.tables)}.", rows.pivot("metric", index=shown, values="mean")
