"""Putting the page together, with the analysis of real curves."""

import calendar
from collections.abc import Sequence

import numpy as np
import polars as pl

from rmcore.base.arrays import FloatArray
from rmcore.report.figures import Chart, Section, Table, study_page
from rmcore.report.notices import grouped_notices
from rmcore.report.numbers import counted, number
from rmcore.report.reproduction.detection import detection_sections
from rmcore.report.reproduction.revenue import control_sections, correction_sections, response_section
from rmcore.studies import published
from rmcore.studies.railway import RailwayAnalysis
from rmcore.studies.results import Results
from rmcore.studies.study import Study

_MOST_CURVES = 8


def reproduction_sections(results: Results, railway: RailwayAnalysis) -> list[Section]:
    return [
        *control_sections(results),
        *detection_sections(results),
        *correction_sections(results),
        _railway(railway),
        response_section(results),
    ]


def reproduction_page(results: Results, sections: Sequence[Section]) -> bytes:
    study = next(study for study in results.studies if isinstance(study, Study) and study.name == "horizon")
    at_departure = f" ({study.samples_at_departure:,} at departure)" if study.samples_at_departure else ""
    introduction = (
        f"{_verdict(sections)}\n\n"
        "Rennie, Cleophas, Sykulski and Dost (2021), “Identifying and responding to outlier demand in revenue "
        f"management”, rerun from its text. Detection studies have {counted(study.replications, 'replication')} of "
        f"{study.departures} departures, {study.samples} bootstrap samples{at_departure}, and "
        f"{len(study.looks(study.markets[0]))} looks over the horizon. Bands and ± are 95% confidence intervals. "
        "With few replications, chance alone can make a figure agree or differ."
    )
    return study_page("The paper, reproduced", introduction, sections)


def _verdict(sections: Sequence[Section]) -> str:
    """Say in words which parts of the paper came out again in this run, by the share of their figures that agree."""
    compared = [section for section in sections if section.verdicts]
    verdicts = [verdict for section in compared for verdict in section.verdicts]
    groups: dict[str, list[str]] = {"Everything agrees on": [], "Some of it agrees on": [], "Nothing agrees on": []}
    everything, some, nothing = groups.values()
    for section in compared:
        group = everything if all(section.verdicts) else some if any(section.verdicts) else nothing
        group.append(section.title)
    whole = "in full" if all(verdicts) else "in part" if any(verdicts) else "nowhere"
    lines = [f"{opening}: {'; '.join(titles)}." for opening, titles in groups.items() if titles]
    overall = (
        f"The paper reproduces {whole}: {sum(verdicts)} of its {len(verdicts)} figures and claims agree with ours."
    )
    return "\n".join([overall, *lines])


def comparisons(sections: Sequence[Section]) -> pl.DataFrame:
    """Return each row of the page that says whether it agrees."""
    rows = [
        (
            section.title,
            "; ".join(
                f"{title}: {cell}" for title, cell in zip(table.header, row, strict=True) if isinstance(cell, str)
            ),
            all(verdicts),
        )
        for section in sections
        for table in section.tables
        for row in table.rows
        if (verdicts := [cell for cell in row if isinstance(cell, bool)])
    ]
    return pl.DataFrame(rows, ["section", "figures", "agrees"], orient="row")


def _railway(railway: RailwayAnalysis) -> Section:
    def chart(title: str, y: str, lines: dict[str, FloatArray]) -> Chart:
        rows = [
            (name, float(day), float(value))
            for name, line in lines.items()
            for day, value in zip(railway.days, line, strict=True)
        ]
        return Chart(
            title, "Days before departure", y, pl.DataFrame(rows, ["line", "x", "mean"], orient="row"), backwards=True
        )

    scored = railway.assessment.departures.drop_nulls("score")
    flagged, theirs = int(scored["is_alert"].sum()), published.RAILWAY_OUTLIERS / published.RAILWAY_DEPARTURES
    rows = [
        [
            "Outliers",
            f"66 of 1,387 ({theirs:.1%})",
            f"{flagged:,} of {len(scored):,} ({flagged / max(len(scored), 1):.1%})",
        ]
    ]
    tables = [Table(["", "Published, on a leg of Deutsche Bahn", "Here"], rows)]
    for test in railway.assessment.weekdays:
        p_values, names = np.reshape(test.p_values, (7, 7)), list(calendar.day_abbr)
        rows.append(
            [
                "Pairs of weekdays that book alike",
                f"{published.RAILWAY_ALIKE_WEEKDAYS} of 21",
                f"{(p_values >= 0.05).sum() // 2} of 21",
            ]
        )
        triangle = [
            [names[day], *(number(p, 3) if other < day else "" for other, p in enumerate(p_values[day, :6]))]
            for day in range(1, 7)
        ]
        tables.append(Table(["ANOVA p-values", *names[:6]], triangle))
    curves = railway.assessment.charts.head(_MOST_CURVES).explode("days", "curve")
    points = curves.select(
        line=pl.col("departure").cast(pl.String), x=pl.col("days") * 1.0, mean=pl.col("curve").cast(pl.Float64)
    )
    charts = [
        chart(
            "Regression curves", "On the books", {calendar.day_name[day]: line for day, line in railway.fitted.items()}
        ),
        chart("Spread of the curves", "Standard deviation / mean", {railway.leg: railway.variation}),
        Chart("The first outliers", "Days before departure", "On the books", points, backwards=True),
    ]
    notices = " ".join(notice.text for notice in grouped_notices(railway.assessment.notices))
    text = (
        f"The paper's data is private, so this is its recipe on {railway.leg} in {railway.source}. "
        f"The figures come from different data, and need not agree. {notices}"
    )
    return Section("Railway analysis", text, tables, charts)
