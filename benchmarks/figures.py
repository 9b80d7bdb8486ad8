"""Checking the figures of incidents against the booking table, as an analyst would: slowly, and with plain queries."""

import math
from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

import polars as pl

KEY = ["leg", "departure"]


def wrong_figures(incidents: pl.DataFrame, forecast: pl.DataFrame, table: pl.DataFrame, night: date) -> list[str]:
    """`forecast` gives the expected curves and says which counts are set aside. The counts come from `table`."""
    counts = table.select(*KEY, "days_before", count="bookings")
    cells = forecast.join(counts, [*KEY, "days_before"], "left", maintain_order="left").with_columns(
        day=pl.col("departure") - pl.duration(days="days_before")
    )
    return [
        f"  {night}, {row['title']}: {name} is {row[name]}, and should be {right}"
        for row in incidents.to_dicts()
        for name, right in _right_figures(row, cells.filter(pl.col("day") <= night))
        if not math.isclose(row[name], right, abs_tol=1e-6)
    ]


def _right_figures(row: dict[str, Any], cells: pl.DataFrame) -> Iterator[tuple[str, float]]:
    is_inside = pl.col("departure").is_between(row["first_departure"], row["last_departure"])
    own = cells.filter(is_inside, pl.col("leg").is_in(row["legs"])).sort("day")
    is_usable = pl.col("count").is_not_null() & pl.col("set_aside").is_null()
    usable = own.filter(is_usable)
    latest = usable.group_by(KEY).last()
    uncounted = own.filter(~is_usable.any().over(KEY)).group_by(KEY).last()
    on_the_books, expected = float(latest["count"].sum()), float(pl.concat([latest, uncounted])["expected"].sum())
    yield from (("on_the_books", on_the_books), ("expected_on_the_books", expected))
    if row["since"] is None:
        yield from (("observed", on_the_books), ("expected", expected))
        return
    is_before = pl.col("day") <= pl.max_horizontal(row["since"] - timedelta(1), pl.col("day").min().over(KEY))
    before = usable.filter(is_before).group_by(KEY).last()
    yield "observed", on_the_books - float(before["count"].sum())
    yield "expected", float(latest["expected"].sum()) - float(before["expected"].sum())


def contradictions(incidents: pl.DataFrame, scores: pl.DataFrame) -> Iterator[str]:
    """Yield the advice that goes against its own figures, and the departures that are at stake twice.

    A drift from last year lies under all dates, and leaves out the revenue of the short events within it.
    """
    claimed: set[tuple[object, ...]] = set()
    for row in incidents.to_dicts():
        is_inside = pl.col("departure").is_between(row["first_departure"], row["last_departure"])
        held = scores.filter(is_inside, pl.col("leg").is_in(row["legs"]))
        own = {
            (*key, row["direction"], row["kind"] == "price", "have drifted" in row["reason"])
            for key in held[KEY].rows()
        }
        faults = {"shares departures with an earlier one": bool(own & claimed)}
        claimed |= own
        if sign := {"close": 1, "open": -1}.get(row["action"]):
            ahead = held.filter(pl.col("days_before") > 0)
            agree, oppose = (held["action"].eq(each).sum() for each in ("close", "open")[::sign])
            faults |= {
                "goes against its cause": row["likely_cause"] in ("late-opening", "sales-closed"),
                "goes against its level": sign * (row["on_the_books"] - row["expected_on_the_books"]) <= 0,
                "goes against every projection": not (sign * ahead["units_at_stake"] >= 0).any(),
                "goes against most of its departures": oppose > max(agree, len(held) / 2),
            }
        yield from (f"  {row['title']} {fault}" for fault, is_there in faults.items() if is_there)
