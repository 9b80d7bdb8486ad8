"""The outlook in the records: the last night's departures, each night's months, and the budgets."""

import io
from datetime import date
from typing import Any

import polars as pl

from rmcore.forecast.figures import FIGURES
from rmcore.response.outlook import Outlook, monthly_record
from rmcore.sources.budget import BUDGET, BudgetTable
from rmcore.store.database import Connection, fetch
from rmcore.store.loads.leg_names import former_names
from rmcore.store.nights.usable import counts_by
from rmcore.store.schema import Records, open_records


def keep_outlook(connection: Connection, outlook: Outlook) -> None:
    """The departures of an earlier night can be worked out again, so only the latest night keeps them."""
    for table, rows in (("outlook_departures", outlook.departures), ("outlook_months", monthly_record(outlook))):
        connection.register("outlook", rows.to_arrow())
        connection.execute(f"DELETE FROM {table} WHERE night = ?", [outlook.night])
        connection.execute(f"INSERT INTO {table} BY NAME SELECT ? AS night, * FROM outlook", [outlook.night])
    connection.execute("DELETE FROM outlook_departures WHERE night < (SELECT max(night) FROM runs)")


def stored_figures(records: Records, night: date) -> pl.DataFrame:
    """Return a row of `FIGURES` for each departure, or none if that night's are not kept."""
    with open_records(records) as connection:
        rows = fetch(connection, "FROM outlook_departures WHERE night = ?", night)
    return rows.select(*FIGURES).cast(FIGURES)


def with_pickup_since(records: Records, figures: pl.DataFrame, since: date, night: date) -> pl.DataFrame:
    """A departure that had no count by then has picked up all that it has."""
    first = figures["departure"].min()
    then = counts_by(records, since, first if isinstance(first, date) else night, night)
    is_new = pl.col("units").is_null()
    return (
        figures.join(then, ["leg", "departure"], "left", maintain_order="left")
        .with_columns(
            pickup=pl.col("on_the_books") - pl.col("units").fill_null(0),
            revenue_pickup=pl.col("revenue_on_the_books") - pl.when(is_new).then(0).otherwise("revenue"),
        )
        .select(*FIGURES)
    )


def months_by_night(records: Records, part: str, name: str, until: date) -> pl.DataFrame:
    """Return what each night projected for the months of the network, a group, a route or a leg.

    A night keeps no groups where they are its routes, and no routes where they are its legs.
    """
    parts = ["network", "group", "route", "leg"]
    query = """
        SELECT * EXCLUDE (part, name) FROM outlook_months WHERE name = $1 AND list_contains($2, part) AND night <= $3
        QUALIFY list_position($2, part) = min(list_position($2, part)) OVER (PARTITION BY night) ORDER BY month, night
    """
    with open_records(records) as connection:
        return fetch(connection, query, name, parts[parts.index(part) :], until)


def budget_entry(file: str, budget: BudgetTable) -> dict[str, Any]:
    return {"file": file, "figures": budget.rows.write_json(), "notes": list(budget.notes)}


def uploaded_budgets(records: Records) -> list[dict[str, Any]]:
    """Return those in force, oldest first, each with its `figures` as a frame."""
    query = "SELECT key, file, figures, notes, decided_by, decided_at FROM budgets WHERE undone_at IS NULL ORDER BY id"
    with open_records(records) as connection:
        rows = fetch(connection, query).to_dicts()
    return [row | {"figures": pl.read_json(io.StringIO(row["figures"]), schema=BUDGET)} for row in rows]


def stored_budget(records: Records) -> pl.DataFrame:
    """Of two figures for one month and name, the later upload counts. A leg's budget follows its new name."""
    rows = pl.concat([BUDGET.to_frame(), *(each["figures"] for each in uploaded_budgets(records))])
    renamed = former_names(records) if len(rows) else {}
    name = pl.when("is_group").then("name").otherwise(pl.col("name").replace(renamed)).alias("name")
    latest = pl.col("units", "revenue").drop_nulls().last()
    return rows.with_columns(name).group_by("month", "name", "is_group", maintain_order=True).agg(latest)
