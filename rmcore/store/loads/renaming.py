"""Moving a leg's rows to another name, which may have rows already."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Literal, Self

import polars as pl

from rmcore.base.days import WEEK, day_number
from rmcore.bookings.schema import curve_key, in_order, observed_on
from rmcore.sources.adding_up import curves_from_movements
from rmcore.sources.sales import movements_of
from rmcore.store.database import Connection, fetch
from rmcore.store.loads import merging
from rmcore.store.loads.renamed_findings import follow_rename
from rmcore.store.loads.replaced import COUNT_TABLES, LOADED_TABLES, set_aside

_CELL = ["departure", "days_before"]
_TOLD_AGAIN = 0.6
"""The largest `_difference` at which a later export tells the same sales again.

A real hotel's export without its cancelled third comes to 0.45, and two trains of a real railway to 0.72 or more.
"""


@dataclass(frozen=True)
class Merger:
    """What becomes of the counts of two legs that are given one name."""

    old: str
    new: str
    way: Literal["counts", "added", "told again"]
    """Snapshots are `counts`, of which one stands for each day. Sales are `added`, unless they are the same ones."""
    stands: str
    """The leg whose count stays where both have one."""
    departures: int
    shared: int
    """The departures that both have."""
    units: tuple[float, float]
    """The latest counts of those, under the old name and under the new."""

    @classmethod
    def of(cls, connection: Connection, old: str, new: str) -> Self | None:
        """Return None where one of the names has no counts."""
        query = "SELECT b.*, layout FROM bookings b JOIN loads ON id = load_id WHERE leg = ? ORDER BY days_before"
        both = [fetch(connection, query, leg) for leg in (old, new)]
        if any(each.is_empty() for each in both):
            return None
        latest, other = (each.unique("departure", keep="first") for each in both)
        shared = latest.join(other, "departure")
        figures = len(latest), len(shared), (float(shared["bookings"].sum()), float(shared["bookings_right"].sum()))
        if not all(each["layout"].is_in(["sales", "rename"]).any() for each in both):
            return cls(old, new, "counts", new, *figures)
        earlier, later = sorted(both, key=_last_load)
        is_told_again = _last_load(earlier) < _last_load(later) and _difference(earlier, later) <= _TOLD_AGAIN
        return cls(old, new, "told again" if is_told_again else "added", later["leg"][0], *figures)

    def __str__(self) -> str:
        joins = f'"{self.new}" has counts already. Departures of "{self.old}" that join it: {self.departures:,}.'
        if not self.shared:
            return f"{joins} None of them is there under both names."
        rules = {
            "counts": f'Where both have a count for the same day, that of "{self.stands}" stands.',
            "added": f"These are different sales, and add up to {sum(self.units):,.0f}.",
            "told again": f'These are the same sales, so those of "{self.stands}" stand, which came later.',
        }
        sizes = f"with {self.units[0]:,.0f} on the books under the old one and {self.units[1]:,.0f} under the new"
        return f"{joins} Under both names: {self.shared:,}, {sizes}. {rules[self.way]}"


def _last_load(counts: pl.DataFrame) -> int:
    return int(counts.select(pl.max("load_id")).item())


def _difference(earlier: pl.DataFrame, later: pl.DataFrame) -> float:
    """Compare the daily sales of two legs: mean |a - b| on the same departures, over that on those a week apart.

    It is 0 for the same sales, and about 1 for different ones, also where the legs are much alike.
    """
    one, other = (movements_of(each).select(*_CELL, pl.col("count").clip(0)) for each in (earlier, later))

    def distance(other: pl.DataFrame) -> float | None:
        both = one.join(other, _CELL).select(apart=(pl.col("count") - pl.col("count_right")).abs(), sold="count")
        sold = float(both["sold"].sum())
        return float(both["apart"].sum()) / sold if sold else None

    same, shifted = distance(other), distance(other.with_columns(pl.col("departure") + timedelta(WEEK)))
    return 1.0 if same is None else same / min(shifted or 1.0, 1.0)


def rename(connection: Connection, old: str, new: str, load: int) -> list[str]:
    """Rows keep the load that gave them, unless they are added up. Return what was merged."""
    merger = Merger.of(connection, old, new)
    is_added = merger is not None and merger.way == "added"
    sum_of_load = _load_of_the_sum(connection, old, new, load) if is_added else None
    follow_rename(connection, old, new, load)
    for table in LOADED_TABLES:
        set_aside(connection, table, load, "leg IN (?, ?)", [old, new])
        if sum_of_load is not None and table in COUNT_TABLES:
            _add_up(connection, table, new, load, sum_of_load)
            continue
        same_day = "b.departure = a.departure AND b.days_before = a.days_before"
        rival = "false" if is_added or table == "increments" else "true" if table == "sales" else same_day
        kept_load = f"{sum_of_load:d}" if table == "sales" and sum_of_load not in (None, load) else "load_id"
        connection.execute(
            f"""
            INSERT INTO {table} BY NAME SELECT * EXCLUDE replaced_by REPLACE ($new AS leg, {kept_load} AS load_id)
            FROM replaced_{table} a WHERE replaced_by = $load AND (leg = $stands OR NOT EXISTS (
                FROM replaced_{table} b WHERE b.replaced_by = $load AND b.leg = $stands AND {rival}
            ))
            """,
            {"new": new, "stands": merger.stands if merger else new, "load": load},
        )
    return [str(merger)] if merger else []


def _load_of_the_sum(connection: Connection, old: str, new: str, load: int) -> int:
    """The kept rows of both become one export's, if they account for all counts. Else the sum is the rename's own."""
    if not merging.rows_account_for(connection, [old, new]):
        return load
    return int(connection.execute("SELECT max(load_id) FROM sales WHERE leg IN (?, ?)", [old, new]).fetchall()[0][0])


def _add_up(connection: Connection, table: str, new: str, load: int, sum_of_load: int) -> None:
    """The curves of one name may end sooner than the other's, and are carried on."""
    rows = fetch(connection, f"SELECT * EXCLUDE replaced_by FROM replaced_{table} WHERE replaced_by = ?", load)
    if rows.is_empty():
        return
    moves = pl.concat([movements_of(rows.drop("load_id")), _repricings(rows)], how="diagonal").with_columns(
        leg=pl.lit(new)
    )
    horizon, last_day = rows.select(pl.max("days_before"), observed_on().max()).row(0)
    curves = curves_from_movements(moves.cast(dict.fromkeys(_CELL, pl.Int32)), horizon, day_number(last_day), new)
    # A departure that has dropped out of a rolling export is not among the kept rows, and stays with its own load.
    is_latest = pl.col("load_id") == pl.col("load_id").max().over("leg")
    loads = rows.select(
        "departure", load_id=pl.when(is_latest | (sum_of_load == load)).then(sum_of_load).otherwise("load_id")
    )
    known = curves.join(loads.group_by("departure").max(), "departure").sort(*curve_key(curves))
    connection.register("added_up", known.to_arrow())
    connection.execute(f"INSERT INTO {table} BY NAME FROM added_up")


def _repricings(rows: pl.DataFrame) -> pl.DataFrame:
    """On a day with as many cancellations as sales, only the revenue moves. One unit in and one out stand for that."""
    count, revenue = (
        each.diff().over(curve_key(rows)) for each in (pl.col("bookings"), pl.col("bookings") * pl.col("price"))
    )
    days = (
        in_order(rows)
        .select(*curve_key(rows), "days_before", count=count, price=revenue)
        .filter(pl.col("count") == 0, pl.col("price") != 0)
    )
    return pl.concat([days.with_columns(count=1.0), days.with_columns(count=-1.0, price=0.0)])
