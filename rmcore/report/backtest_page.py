"""The sections on replayed nights, in the page of a study on real curves."""

import polars as pl

from rmcore.evaluation.replay import Replay
from rmcore.report.figures import Section, Table
from rmcore.report.numbers import counted, number

_COLUMNS = {
    "auc_hindsight": ("ROC area in hindsight", 2),
    "auc_nightly": ("ROC area by night", 2),
    "caught": ("Share caught", 2),
    "days_of_warning": ("Days of warning", 0),
    "alerts_a_night": ("Alerts a night", 1),
}


def by_detector(measured: pl.DataFrame) -> pl.DataFrame:
    """Return each detector's means over the kinds of outlier, ready to print."""
    means = (pl.col(name).mean().round(digits).alias(title) for name, (title, digits) in _COLUMNS.items())
    return measured.group_by(pl.col("method").alias("Detector"), maintain_order=True).agg(means)


def incidents_in_brief(measured: pl.DataFrame) -> str:
    planted = int(measured["planted"].sum())
    if not planted:
        return "No incident could be planted: no departure is open on the replayed nights."
    found, rows = measured.select(pl.col("found").dot("planted"), pl.col("incidents_a_night").mean()).row(0)
    return (
        f"The scan put {found:.0f} of {counted(planted, 'planted incident')} ({found / planted:.0%}) in its first "
        f"three rows. With nothing planted, it listed {rows:.1f} a night."
    )


def incidents_section(measured: pl.DataFrame) -> Section:
    rows = [[kind, number(planted), f"{found:.0%}", number(days)] for kind, planted, found, days, _ in measured.rows()]
    method = (
        "One is planted at a time. A row counts if it points the right way, lies half inside what was planted, and "
        "holds 15% of it. Days of warning run from the first night that lists it to its middle departure."
    )
    table = Table(["Kind", "Planted", "Found", "Days of warning"], rows)
    return Section("Incidents", f"{incidents_in_brief(measured)} {method}", [table])


def projections_in_brief(measured: pl.DataFrame) -> str:
    row = measured.row(0, named=True)
    error = "" if row["ratio"] is None else f" Their error was {row['ratio']:.2f} of plain pickup's."
    held = "" if row["held"] is None else f" {row['held']:.0%} of their 90% intervals held."
    return f"{counted(row['count'], 'projection')} could be checked.{error}{held}"


def projections_section(measured: pl.DataFrame) -> Section:
    rows = [
        [
            name,
            number(count),
            number(error, 1),
            number(plain, 1),
            number(ratio, 2),
            "" if held is None else f"{held:.0%}",
        ]
        for name, count, error, plain, held, ratio in measured.rows()
    ]
    method = (
        "Errors are mean absolute ones, from 3 to 60 days before departure. Plain pickup takes the last eight weeks of "
        "the leg and weekday, added or scaled, whichever did better."
    )
    header = ["Departures", "Projections", "Error", "Plain pickup's", "Ratio", "Intervals that held"]
    return Section("Projections", f"{projections_in_brief(measured)} {method}", [Table(header, rows)])


def backtest_sections(measured: pl.DataFrame, replay: Replay) -> list[Section]:
    def cells(values: tuple[float | None, ...]) -> list[str]:
        return [number(value, digits) for value, (_, digits) in zip(values, _COLUMNS.values(), strict=True)]

    overall, titles = by_detector(measured), [title for title, _ in _COLUMNS.values()]
    detailed = measured.sort("kind", maintain_order=True).select("kind", "method", "planted", *_COLUMNS).rows()
    method = (
        f"Up to {counted(replay.replay_nights, 'past night')}, {counted(replay.replay_every, 'day')} apart, "
        f"replayed on up to {counted(replay.replay_legs, 'leg')}. "
        "A ROC area of 0.5 is chance, and 1 is perfect. Days of warning are the median among those caught. "
        "Alerts a night are on the untouched data, so they include its real outliers."
    )
    return [
        Section(
            "Detectors",
            f"Means over the kinds of outlier. {method}",
            [Table(overall.columns, [[row[0], *cells(row[1:])] for row in overall.rows()])],
        ),
        Section(
            "By kind of outlier",
            "Planted counts the altered departures that were open on a replayed night. With few, figures are rough.",
            [
                Table(
                    ["Kind", "Detector", "Planted", *titles],
                    [[*map(str, row[:3]), *cells(row[3:])] for row in detailed],
                )
            ],
        ),
    ]
