"""The page of one study."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from rmcore.evaluation.summary import summarise
from rmcore.report.backtest_page import backtest_sections, incidents_section, projections_section
from rmcore.report.figures import (
    METRICS,
    Chart,
    Section,
    Table,
    differences_over_horizon,
    over_horizon,
    roc_charts,
    study_page,
    with_interval,
)
from rmcore.report.numbers import counted, number
from rmcore.sources.places.address import name_of
from rmcore.studies.fitting.market import FittedMarket
from rmcore.studies.real import RealStudy
from rmcore.studies.results import Results
from rmcore.studies.study import Study

_MOST_CELLS = 40
_MOST_ROWS = 2000
_NOT_FOR_PAPER = ("tpr", "fpr", "lr_plus")
"""Drawing a figure takes a moment, so a sweep writes only the main ones."""
_CELL = ["market", "scenario", "control"]


def sweep_sections(results: Results) -> list[Section]:
    (study,) = results.studies
    detection = list(_detection(results)) if "detection" in results.measured else []
    if not isinstance(study, RealStudy):
        fits = map(_fitted_market, dict.fromkeys(fit for _, fit in results.fits))
        return [*fits, *detection, *_extrapolation(results), revenue_section(results), _limits(results)]
    nights = backtest_sections(results.backtest(), study) if "nights" in results.measured else []
    incidents = [incidents_section(results.measured["incidents"])] if "incidents" in results.measured else []
    incidents += [projections_section(results.measured["projections"])] if "projections" in results.measured else []
    return [*incidents, *nights, *detection]


def sweep_page(results: Results, sections: Sequence[Section]) -> bytes:
    (study,) = results.studies
    if isinstance(study, RealStudy):
        title = f"Backtest of {study.name}" if study.replay_nights else study.name
        what = f"of outliers planted in {name_of(study.file) if study.file else 'the records'}, one kind at a time"
    else:
        assert isinstance(study, Study)
        title, what = study.name, f"of {study.departures:,} departures"
    introduction = (
        f"{counted(study.replications, 'replication')} {what}, with seed {study.seed}. "
        f"Bands and ± are 95% confidence intervals. The page shows up to {_MOST_CELLS} combinations in charts and "
        f"{_MOST_ROWS:,} rows in a table; the Parquet tables beside it hold everything."
    )
    return study_page(title, introduction, sections)


def _spread(summary: pl.DataFrame, keys: list[str], columns: dict[str, tuple[str, int, float]]) -> Table:
    """Lay out a summary with a column for each metric, given as its title, digits and scale."""
    cells: dict[tuple[str, ...], dict[str, str]] = {}
    for row in summary.filter(pl.col("metric").is_in(list(columns))).iter_rows(named=True):
        cells.setdefault(tuple(row[key] for key in keys), {})[row["metric"]] = with_interval(
            row, *columns[row["metric"]][1:]
        )
    header = [key.capitalize() for key in keys] + [title for title, _, _ in columns.values()]
    return Table(
        header, [[*key, *(found.get(metric, "") for metric in columns)] for key, found in cells.items()][:_MOST_ROWS]
    )


def _fitted_market(fit: FittedMarket) -> Section:
    def chart(title: str, y: str, measure: str) -> Chart:
        sides = [
            fit.curves.select(line=pl.lit(side), x=pl.col("days_before") * 1.0, mean=f"{side}_{measure}")
            for side in ("real", "simulated")
        ]
        return Chart(title, "Days before departure", y, pl.concat(sides), backwards=True)

    rows = [[part, value, "estimated" if is_so else "assumed", how] for part, value, is_so, how in fit.parts.rows()]
    first, last = fit.curves["days_before"][[0, -1]]
    text = (
        f"{fit.origin} Its {len(fit.curves)} intervals end at that leg's "
        f"checkpoints, from {first} to {last} days before departure."
    )
    charts = [
        chart("The mean curve", "On the books", "mean"),
        chart("The spread of the curves", "Standard deviation", "spread"),
    ]
    return Section(f"The market of {fit.market.name}", text, [Table(["Part", "Value", "Source", "How"], rows)], charts)


def _detection(results: Results) -> Iterator[Section]:
    titles = {"bcr": "BCR", "mean_bcr": "BCR, mean over the looks", "tpr": "TPR", "fpr": "FPR", "auc": "ROC area"}
    table = _spread(
        results.hindsight(), [*results.axes, "detector"], {name: (title, 3, 1) for name, title in titles.items()}
    )
    rates, bounds = results.rates(), results.bounds()
    fallbacks = rates.filter(metric="fallback").group_by("detector", maintain_order=True).agg(pl.col("value").mean())
    noted = [f"{detector} in {share:.1%} of its runs" for detector, share in fallbacks.rows() if share]
    yield Section("At departure", f"A fallback was taken by {'; '.join(noted)}." if noted else "", [table])
    first, *others = rates["detector"].unique(maintain_order=True)
    if others:
        at_departure = pl.col("interval") == pl.col("interval").max().over(results.axes)
        pairs = results.differences().filter(at_departure, against=first)
        columns = {name: (title, 3, 1.0) for name, title in titles.items() if name != "mean_bcr"}
        text = "At departure. Detectors share their samples, so a difference is known better than either figure."
        yield Section(f"Paired differences from {first}", text, [_spread(pairs, [*results.axes, "detector"], columns)])
    for labels in rates.select(results.axes).unique(maintain_order=True).head(_MOST_CELLS).to_dicts():
        cell = rates.filter(**labels)
        bound = bounds.filter(market=labels.get("market", ""), scenario=labels["scenario"])
        metrics = [name for name in ("bcr", "auc", "tpr", "fpr", "lr_plus", "revenue_gain") if name in cell["metric"]]
        charts = [
            replace(over_horizon(METRICS[name], cell, name, bounds=bound), is_for_paper=name not in _NOT_FOR_PAPER)
            for name in metrics
        ]
        charts += [differences_over_horizon(cell, "auc", first)] if others else []
        charts = [*(charts if cell["interval"].n_unique() > 1 else []), *roc_charts(results.roc(**labels))[-1:]]
        title = ("{scenario}; {control}; market {market}" if "market" in labels else "{scenario}").format(**labels)
        if drawn := [chart for chart in charts if len(chart.points)]:
            yield Section(title, charts=drawn)


def _extrapolation(results: Results) -> Iterator[Section]:
    if "extrapolation" in results.measured:
        measured = results.measured["extrapolation"]
        charts = [over_horizon(METRICS[name], measured, name, "extrapolation") for name in ("rmse", "final_variance")]
        yield Section("Extrapolation", "On regular departures, averaged over markets and controls.", charts=charts)


def revenue_section(results: Results) -> Section:
    columns = {"revenue": ("Revenue", 0, 1.0), "gain": ("Gain, %", 2, 100.0), "bookings": ("Bookings", 1, 1.0)}
    table = _spread(summarise(results.measured["revenue"]).sort(_CELL[:2], maintain_order=True), _CELL, columns)
    return Section("Revenue", "For each departure. The gain is over the first control, on the same requests.", [table])


def _limits(results: Results) -> Section:
    groups = results.measured["limits"].group_by("market", "control", maintain_order=True).agg("mean", "limit")
    rows = [
        [market, control, ", ".join(number(value, 1) for value in means), ", ".join(filter(None, map(number, limits)))]
        for market, control, means, limits in groups.head(_MOST_ROWS).rows()
    ]
    return Section(
        "Forecasts and limits", "Dearest class first.", [Table(["Market", "Control", "Demand", "Limits"], rows)]
    )
