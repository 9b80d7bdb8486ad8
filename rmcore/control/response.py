"""What a departure's pace means, what is at stake, and what to do: from totals alone."""

from datetime import date
from typing import Any

import numpy as np
import polars as pl

from rmcore.arrays import FloatArray, IntArray
from rmcore.bookings.curves import LegCurves
from rmcore.bookings.files.dates import day_date
from rmcore.control.projection import Projection
from rmcore.robust import quantiles

_FIGURES = (
    "demand_ratio",
    "projected",
    "projected_low",
    "projected_high",
    "units_at_stake",
    "revenue_at_stake",
    "capacity",
)
RESPONSES = pl.Schema(dict.fromkeys(_FIGURES, pl.Float64()) | {"sell_out_on": pl.Date(), "suggestion": pl.String()})
_SMALL = 0.05


def with_responses(
    departures: pl.DataFrame,
    curves: LegCurves,
    targets: IntArray,
    projection: Projection,
    normal: FloatArray,
    wanted: pl.Series,
) -> pl.DataFrame:
    """Add the response to the scores of `targets`, whose final counts would normally be `normal`.

    Figures are given for every scored departure, and a suggestion for the `wanted` ones.
    """
    capacity = curves.capacity[targets]
    observed, expected = (departures[name].to_numpy() for name in ("observed", "expected"))
    normal = np.where(np.isnan(expected), np.nan, normal)
    # Without finished departures to learn from, the present lead is simply kept, and no interval is given.
    demand = np.where(np.isnan(projection.final), np.maximum(normal + observed - expected, 0), projection.final)
    room, units = np.fmax(capacity, np.where(np.isnan(capacity), np.inf, observed)), demand - normal
    figures = [
        demand / np.where(normal >= 1, normal, np.nan),
        *(
            np.where(np.isnan(expected), np.nan, np.minimum(line, room))
            for line in (demand, projection.low, projection.high)
        ),
        units,
        units * curves.price[targets],
        capacity,
    ]
    table = departures.with_columns(
        *(pl.Series(name, values, nan_to_null=True) for name, values in zip(_FIGURES, figures, strict=True)),
        sell_out_on=pl.Series(_sell_out_dates(curves, targets, demand), dtype=pl.Date),
    )
    finished = pl.Series(curves.latest[targets] == len(curves.days) - 1) & (table["days_before"] <= 1)
    rows = table.with_columns(finished=finished).with_row_index("at").filter(wanted).iter_rows(named=True)
    suggestions = {row["at"]: _suggestion(row) for row in rows}
    return table.with_columns(suggestion=pl.Series([suggestions.get(at) for at in range(len(table))], dtype=pl.String))


def _sell_out_dates(curves: LegCurves, targets: IntArray, demand: FloatArray) -> list[date | None]:
    """Spread the pickup still to come like the leg's usual curve, and find where it meets the capacity."""
    dates: list[date | None] = [None] * len(targets)
    selling_out = np.flatnonzero((demand >= curves.capacity[targets]) & (curves.capacity[targets] > 0))
    usual = (
        np.maximum.accumulate(quantiles(curves.filled, 0.5)[0]) - 1e-6 * curves.days
        if len(selling_out)
        else np.zeros(0)
    )
    for at in selling_out:
        row, stop = targets[at], curves.latest[targets[at]]
        now, capacity = curves.values[row, stop], curves.capacity[row]
        if now >= capacity:
            before = curves.days[np.argmax(curves.values[row] >= capacity)]
        else:
            needed = usual[stop] + (usual[-1] - usual[stop]) * (capacity - now) / (demand[at] - now)
            before = np.interp(needed, usual[stop:], curves.days[stop:])
        dates[at] = day_date(curves.departures[row] - int(before))
    return dates


def _suggestion(row: dict[str, Any]) -> str:
    units, ratio = row["units_at_stake"], row["demand_ratio"]
    if row["shock_on"]:
        return "Find out what changed for the whole leg (fares, capacity, the export) before changing limits."
    if row["finished"]:
        return "Sales have ended. Keep this departure out of the forecaster's history; offpace clean corrects it."
    if row["capacity"] and row["observed"] >= row["capacity"]:
        return "It is sold out. Add capacity if you can, and close cheap classes on the departures around it."
    if "no change since" in row["reason"]:
        return "Check that it is still on sale, and that its cheaper classes are open."
    if units is None or (units > 0) != (row["direction"] == "high") or abs(units) < 1 or abs((ratio or 0) - 1) < _SMALL:
        return "Its timing is unusual, more than its volume. Look for a cause before changing the forecast."
    if units < 0:
        return f"Lower the forecast by about {-units:,.0f}, and open cheaper classes or promote it."
    raised = f"Raise the forecast by about {units:,.0f}"
    if row["sell_out_on"]:
        return (
            f"{raised}. It is likely to sell out around {row['sell_out_on']}: close cheap classes or raise prices now."
        )
    if row["capacity"] and (row["projected_high"] or 0) < row["capacity"]:
        return f"{raised}. There is still room, so nothing needs closing yet."
    return f"{raised}, and hold back cheap classes if space could run short."
