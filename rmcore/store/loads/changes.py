"""What a load does to the stored bookings. A change can be read back from the records, and made again."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from io import BytesIO

import polars as pl

from rmcore.bookings.schema import curve_key, observed_on
from rmcore.sources.export import Export, under_names
from rmcore.sources.files.grid import some
from rmcore.sources.sales import SalesLog
from rmcore.store.database import Connection, fetch
from rmcore.store.loads import increments, leg_names, merging, renaming, sales
from rmcore.store.loads.assumed_capacity import on_one_capacity
from rmcore.store.loads.ledger import LoadRecord
from rmcore.store.loads.replaced import COUNT_TABLES, set_aside

Tables = Mapping[str, pl.DataFrame]


@dataclass(frozen=True, eq=False)
class Change:
    entry: LoadRecord
    rows: Tables = field(default_factory=dict)
    """By the table that they go into, and under the names that the source gave its legs."""

    @classmethod
    def of(cls, connection: Connection, entry: LoadRecord, export: Export) -> "Change":
        log = export.log if export.layout == "sales" else None
        if log is not None and entry.is_merged:
            return cls(entry, {"changed_sales": log.records})
        if log is not None and entry.incremental:
            # On a day when every departure sold something, the file alone does not show what its price is.
            stored = leg_names.stored_names(connection)
            was_offer = sales.price_was_offer(connection, log.records["leg"].unique().replace(stored).to_list())
            return cls(entry, {"increments": log.with_offers(price_was_offer=was_offer).as_increment(entry.since)})
        tables = zip(COUNT_TABLES, (export.table, export.classes, export.segments()), strict=True)
        counts = {name: table for name, table in tables if table is not None}
        return cls(entry, counts if log is None else counts | {"sales": log.records})

    @classmethod
    def recalled(cls, connection: Connection, entry: LoadRecord, load: int) -> "Change":
        """Read back the latest load, whose rows are all still in place."""
        own = (
            ["changed_sales"] if entry.is_merged else ["increments"] if entry.incremental else [*COUNT_TABLES, "sales"]
        )
        rows = {}
        for table in own if entry.old_leg is None else ():
            stored = fetch(connection, f"SELECT * EXCLUDE load_id FROM {table} WHERE load_id = ?", load)
            if table.endswith("sales"):
                stored = sales.as_log(entry.file, stored).records
            if len(stored):
                rows[table] = sales.without_empty_columns(stored) if table == "increments" else stored
        query = "SELECT part, stored_legs, content FROM rows_as_given WHERE load_id = ? ORDER BY step DESC"
        for table, legs, content in connection.execute(query, [load]).fetchall():
            others = [rows[table].filter(~pl.col("leg").is_in(legs))] if table in rows else []
            rows[table] = pl.concat([*others, pl.read_parquet(content)], how="diagonal_relaxed")
            if table == "sales":
                rows = {table: rows[table]}
        return cls(entry, rows)

    def make(self, connection: Connection, load: int) -> list[str]:
        """Store it as a load, and return what the user should know of that."""
        entry = self.entry
        if entry.old_leg is not None:
            return [] if entry.new_leg is None else renaming.rename(connection, entry.old_leg, entry.new_leg, load)
        rows = self._under_stored_names(connection, load)
        counts: Tables = {name: rows[name] for name in COUNT_TABLES if name in rows}
        log = SalesLog(entry.file, rows["sales"]) if "sales" in rows else None
        notes: list[str] = []
        if "changed_sales" in rows:
            log, notes = merging.merged(connection, SalesLog(entry.file, rows["changed_sales"]), entry, load)
        elif "increments" in rows:
            counts, notes = increments.add_increment(connection, entry, rows["increments"], load)
        elif entry.assumes_capacity and counts:
            table, raised = on_one_capacity(connection, rows["bookings"].cast({"days_before": pl.Int64}))
            counts = {"bookings": table}
            if raised:
                _keep_as_given(connection, load, "bookings", rows["bookings"], {leg: leg for leg in raised})
                notes.append(
                    f"More is free than ever before on {some(raised)}, so all earlier counts are raised by as much. "
                    "Set capacity to avoid that."
                )
        if log is not None:
            sales.keep_sales(connection, log, load)
            counts = counts or _counts_of(log)
        replaced = {
            name: _replace(connection, name, table, load, whole_curves=log is not None)
            for name, table in counts.items()
            if len(table)
        }
        connection.execute("UPDATE loads SET replaced = ? WHERE id = ?", [replaced.get("bookings", 0), load])
        return notes

    def _under_stored_names(self, connection: Connection, load: int) -> Tables:
        given = {leg for table in self.rows.values() for leg in table["leg"].unique()}
        names = {old: new for old, new in leg_names.stored_names(connection, load).items() if old in given}
        if not names:
            return self.rows
        renamed = {}
        for name, table in self.rows.items():
            if name in COUNT_TABLES and self.entry.layout == "sales" and "sales" in self.rows:
                continue
            _keep_as_given(connection, load, name, table, names)
            is_counts = name in COUNT_TABLES
            renamed[name] = under_names(table, names) if is_counts else table.with_columns(pl.col("leg").replace(names))
        return renamed


def _keep_as_given(connection: Connection, load: int, name: str, table: pl.DataFrame, legs: Mapping[str, str]) -> None:
    """`legs` has the stored name of each leg whose rows are not stored as they came. An undo needs them so."""
    table.filter(pl.col("leg").is_in([*legs, *legs.values()])).write_parquet(content := BytesIO())
    row = [load, name, [*legs.values()], content.getvalue()]
    connection.execute(
        "INSERT INTO rows_as_given SELECT ?, count(*), ?, ?, ? FROM rows_as_given WHERE load_id = ?", [*row, load]
    )


def _counts_of(log: SalesLog) -> Tables:
    tables = {name: log.split(by) if by else log.curves() for name, by in COUNT_TABLES.items()}
    return {name: table for name, table in tables.items() if table is not None}


def _replace(connection: Connection, name: str, table: pl.DataFrame, load: int, *, whole_curves: bool) -> int:
    """A count covers its own day, in all segments. A full export of sales covers its departures up to its last day."""
    connection.register("fresh", table.to_arrow())
    day = [*(column for column in curve_key(table) if column != "segment"), "days_before"]
    same = " AND ".join(f"old.{column} = new.{column}" for column in (["leg", "departure"] if whole_curves else day))
    ends = table.select(
        pl.min("leg", "departure").name.prefix("first_"), pl.max("leg", "departure"), observed_on().max()
    )
    covered = (
        "old.leg BETWEEN $1 AND $3 AND old.departure BETWEEN $2 AND $4 AND old.departure - old.days_before <= $5 "
        f"AND EXISTS (FROM fresh new WHERE {same})"
    )
    replaced = set_aside(connection, name, load, covered, ends.row(0))
    connection.execute(f"INSERT INTO {name} BY NAME SELECT *, ? AS load_id FROM fresh", [load])
    return replaced
