"""The paper's tables of forecasts, limits and revenue, beside ours."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from rmcore.control.limits import booking_limits
from rmcore.evaluation.summary import summarise
from rmcore.market.demand import Market, Scenario
from rmcore.report.figures import Section, Table, over_horizon, with_interval
from rmcore.report.numbers import number
from rmcore.studies import published
from rmcore.studies.results import Results
from rmcore.studies.study import label

Row = list[str | bool]

_LEAST_GAIN = 0.001


def control_sections(results: Results) -> Iterator[Section]:
    yield _forecasts(results)
    yield _limits()
    yield _revenue(results)


def _forecasts(results: Results) -> Section:
    rows: list[Row] = []
    for demand, means in published.FORECAST_MEANS.items():
        limits = results.measured["limits"].filter(study="revenue", market=label(Market(demand=demand)))
        exact, runs = limits.filter(control="emsrb"), limits.filter(control="emsrb, forecast simulated")
        for at, name in enumerate(published.CLASSES):
            row: Row = [f"{demand / 200:g}", name]
            variance = exact["variance"][at]
            errors = {"mean": np.sqrt(variance / 100), "variance": variance * np.sqrt(2 / 99)}
            for column, theirs in (("mean", means[at]), ("variance", published.FORECAST_VARIANCES[demand][at])):
                row += [number(value, 1) for value in (theirs, runs[column][at], exact[column][at])]
                row.append(bool(abs(theirs - exact[column][at]) <= 3 * errors[column]))
            rows.append(row)
    sides = ["published", "100 runs", "exact", "agrees"]
    header = ["Demand factor", "Class", *(f"{what}: {side}" for what in ("Mean", "Variance") for side in sides)]
    text = (
        "A figure agrees if it is within three standard errors of the exact value. The published variances are lower "
        "than a Poisson-Gamma market allows: the authors' code reuses one draw of arrivals for all 100 runs."
    )
    return Section("Forecasts", text, [Table(header, rows)])


def _limits() -> Section:
    rows: list[Row] = []
    for (demand, method), theirs in published.LIMITS.items():
        forecast = published.FORECAST_MEANS[demand], published.FORECAST_VARIANCES[demand]
        ours = booking_limits(Market().fares, *forecast, 200, method)
        shown = [", ".join(map(str, limits)) for limits in (theirs, ours)]
        rows.append([f"{demand / 200:g}", method, *shown, bool(np.abs(ours - theirs).max() <= 2)])
    table = Table(["Demand factor", "Control", "Published", "Ours", "Agrees"], rows)
    return Section("Booking limits", "Computed from the published forecasts. They agree if within two seats.", [table])


def _revenue(results: Results) -> Section:
    summary = summarise(results.measured["revenue"].filter(study="revenue"))
    rows: list[Row] = []
    for demand, theirs in published.FIRST_COME_REVENUE.items():
        market = summary.filter(market=label(Market(demand=demand)))
        ours = market.filter(control="fcfs", metric="revenue").row(0, named=True)
        rows.append(
            [
                f"{demand / 200:g}",
                "fcfs",
                number(theirs),
                with_interval(ours, 0),
                abs(ours["mean"] / theirs - 1) <= 0.01,
            ]
        )
        for control in ("emsrb", "emsrb-mr"):
            factor, ratio = (
                published.REVENUE_FACTORS[demand, control],
                1 + market.filter(control=control, metric="gain")["mean"][0],
            )
            rows.append(
                [
                    f"{demand / 200:g}",
                    f"{control}, times fcfs",
                    f"{factor:.2f}",
                    f"{ratio:.3f}",
                    abs(ratio - factor) <= 0.01,
                ]
            )
    text = (
        "Each control has the exact forecast. Figures agree if within 1%. Customers buy the cheapest open class, so "
        "these limits pay only where demand is well above capacity."
    )
    return Section(
        "Revenue of the controls", text, [Table(["Demand factor", "Control", "Published", "Ours", "Agrees"], rows)]
    )


def correction_sections(results: Results) -> Iterator[Section]:
    revenue = results.measured["revenue"].filter(study="correct-forecast", metric="revenue")
    rows: list[Row] = []
    for (demand, control), gains in published.PERCENT_GAINED_BY_CORRECTING.items():
        for volume, theirs in zip(published.VOLUMES, gains, strict=True):
            cell = revenue.filter(
                market=label(Market(demand=demand)), scenario=label(Scenario(volume=volume, frequency=0.5))
            )
            gain = 100 * (pl.col("value") / cell.filter(control=control)["value"] - 1)
            ours = summarise(cell.filter(control=f"{control}, informed").with_columns(value=gain)).row(0, named=True)
            shown = [
                f"{demand / 200:g}",
                control,
                label(Scenario(volume=volume)),
                f"{theirs:.1f}",
                with_interval(ours, 1),
            ]
            rows.append([*shown, abs(ours["mean"] - theirs) <= 2])
    text = (
        "The percentage gained if outlier departures have the correct forecast from the start. Figures agree if within "
        "two points. Both heuristics already protect too many seats here, so a higher forecast loses money."
    )
    header = ["Demand factor", "Control", "Outliers", "Published", "Ours", "Agrees"]
    yield Section("Revenue from a correct forecast", text, [Table(header, rows)])
    rates = results.rates(study="corrections")
    peaks = summarise(rates.filter(metric="revenue_gain")).sort("mean").group_by("scenario").last()
    rows = [
        [
            f"Correcting pays ({row['scenario']})",
            f"{with_interval(row, 2, 100)}% at interval {row['interval']}",
            row["mean"] > _LEAST_GAIN,
        ]
        for row in peaks.sort("scenario").iter_rows(named=True)
    ]
    yield Section(
        "Revenue from correcting flagged departures",
        "True outliers that depth + arima flags at an interval get limits from the correct forecast from then on. "
        "Correcting counts as paying if the best interval gains more than 0.1%.",
        [Table(["The paper finds", "Our best gain", "Agrees"], rows)],
        [over_horizon("Gain over doing nothing, as a share", rates, "revenue_gain", "scenario")],
    )


def response_section(results: Results) -> Section:
    summary = summarise(results.measured["revenue"].filter(study="response"))
    controls = summary["control"].unique(maintain_order=True).to_list()
    rows: list[Row] = []
    for (scenario,), own in summary.group_by("scenario", maintain_order=True):
        gains = own.filter(pl.col("control") != controls[0], metric="gain").iter_rows(named=True)
        base = own.filter(control=controls[0], metric="revenue").row(0, named=True)
        rows.append([scenario, with_interval(base, 0), *(with_interval(row, 1, 100) for row in gains)])
    text = (
        "Revenue a departure under fixed EMSRb-MR limits, and the percentage that each other way gains on the same "
        "requests. Only the analyst knows the true market, and reruns EMSRb-MR on it from the start. The rule and the "
        "response review each departure five times; on regular departures, every alert is a false alarm."
    )
    return Section("Beyond the paper: responding", text, [Table(["Departures", *controls], rows)])
