"""What a load does to the stored bookings. A change can be read back from the records, and made again."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from rmcore.bookings.schema import curve_key, observed_on
from rmcore.sources.export import Export
from rmcore.sources.sales import SalesLog
from rmcore.store import increments, merging, sales
from rmcore.store.database import Connection, fetch
from rmcore.store.ledger import Entry
from rmcore.store.renamed_findings import follow_rename
from rmcore.store.replaced import COUNT_TABLES, LOADED_TABLES, set_aside


@dataclass(frozen=True, eq=False)
class Change:
    entry: Entry
    counts: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    """By table, unless the load adds to what is stored."""
    log: SalesLog | None = None
    """The rows of a full export of sales, or those to merge into the kept ones."""
    moves: pl.DataFrame | None = None
    """The movements of an increment."""

    @classmethod
    def of(cls, connection: Connection, entry: Entry, export: Export) -> "Change":
        if entry.is_merged:
            return cls(entry, log=export.log)
        if entry.incremental and export.log is not None:
            # On a day when every departure sold something, the file alone does not show what its price is.
            was_offer = sales.price_was_offer(connection, export.log.records["leg"].unique().to_list())
            return cls(entry, moves=export.log.with_offers(price_was_offer=was_offer).as_increment(entry.since))
        tables = zip(COUNT_TABLES, (export.table, export.classes, export.segments()), strict=True)
        counts = {name: table for name, table in tables if table is not None}
        return cls(entry, counts, export.log if export.layout == "sales" else None)

    @classmethod
    def recalled(cls, connection: Connection, entry: Entry, load: int) -> "Change":
        """Read back the latest load, whose rows are all still in place."""

        def rows(table: str) -> pl.DataFrame:
            return fetch(connection, f"SELECT * EXCLUDE load_id FROM {table} WHERE load_id = ?", load)

        if entry.is_merged:
            return cls(entry, log=sales.as_log(entry.file, rows("changed_sales")))
        if entry.incremental:
            return cls(entry, moves=sales.without_empty_columns(rows("increments")))
        sold = rows("sales")
        return cls(
            entry, {name: rows(name) for name in COUNT_TABLES}, sales.as_log(entry.file, sold) if len(sold) else None
        )

    def make(self, connection: Connection, load: int) -> list[str]:
        """Store it as a load, and return what the user should know of that."""
        entry, counts, log = self.entry, self.counts, self.log
        notes: list[str] = []
        if entry.old_leg is not None and entry.new_leg is not None:
            _rename(connection, entry.old_leg, entry.new_leg, load)
        elif entry.is_merged and log is not None:
            log, notes = merging.merged(connection, log, entry, load)
            counts = {
                name: table
                for name, by in COUNT_TABLES.items()
                if (table := log.split(by) if by else log.curves()) is not None
            }
        elif self.moves is not None:
            counts, notes = increments.add_increment(connection, entry, self.moves, load)
        if log is not None:
            sales.keep_sales(connection, log, load)
        replaced = {
            name: _replace(connection, name, table, load, whole_curves=log is not None)
            for name, table in counts.items()
            if len(table)
        }
        connection.execute("UPDATE loads SET replaced = ? WHERE id = ?", [replaced.get("bookings", 0), load])
        return notes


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


def _rename(connection: Connection, old: str, new: str, load: int) -> None:
    """Rows keep the load that gave them. Where both names have a count, or kept sales, those of the new name stand."""
    follow_rename(connection, old, new, load)
    for table in LOADED_TABLES:
        set_aside(connection, table, load, "leg IN (?, ?)", [old, new])
        rival = {"sales": "true", "increments": "false"}.get(
            table, "b.departure = a.departure AND b.days_before = a.days_before"
        )
        connection.execute(
            f"""
            INSERT INTO {table} BY NAME SELECT * EXCLUDE replaced_by REPLACE ($new AS leg) FROM replaced_{table} a
            WHERE replaced_by = $load AND (leg = $new OR NOT EXISTS (
                FROM replaced_{table} b WHERE b.replaced_by = $load AND b.leg = $new AND {rival}
            ))
            """,
            {"new": new, "load": load},
        )
