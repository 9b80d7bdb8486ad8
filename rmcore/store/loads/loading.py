"""Storing one export, in one transaction, unless it is implausible."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from rmcore.base.errors import InputError
from rmcore.sources.business import business_of
from rmcore.sources.export import Export
from rmcore.sources.roles import Roles
from rmcore.store.database import Connection
from rmcore.store.loads import ledger, leg_names, merging, replaced
from rmcore.store.loads.assumed_capacity import as_stored
from rmcore.store.loads.changes import Change
from rmcore.store.loads.ledger import LoadRecord
from rmcore.store.loads.options import LoadOptions
from rmcore.store.loads.plausibility.judging import judge
from rmcore.store.schema import open_records

_LEAST_SHARE = 0.25


@dataclass(frozen=True)
class StoredLoad:
    load: int | None
    """None where it was held back."""
    notes: list[str]


def load_export(
    home: Path, export: Export, digest: str, roles: Roles, options: LoadOptions, since: date | None = None
) -> StoredLoad:
    """`since` is the day from which a query gave only what is new."""
    with open_records(home) as connection:
        as_given, export = export, export.renamed(leg_names.stored_names(connection))
        is_sales = export.layout == "sales"
        is_partial = is_sales and (roles.incremental if roles.incremental is not None else since is not None)
        verdict = judge(
            connection, as_stored(connection, export), options.today, options.also_coming, is_partial=is_partial
        )
        if is_sales and not is_partial and roles.incremental is None and not options.force:
            _check_is_full(connection, export)
        if verdict.doubts and not options.force:
            reason = (
                f"{export.name}: held back, because {' Also, '.join(verdict.doubts)}\n"
                "Nothing of it was loaded. If it is right, load it with offpace ingest --force."
            )
            ledger.hold_back(connection, export.name, digest, roles, reason)
            return StoredLoad(None, [reason])
        can_tell_rows = since is not None or bool(roles.booking_id)
        legs = export.table["leg"].unique().to_list()
        is_merged = is_partial and can_tell_rows and merging.rows_account_for(connection, legs)
        entry = LoadRecord(
            file=export.name,
            layout=export.layout,
            last_observed=export.last_observed,
            digest=digest,
            roles=ledger.described(roles),
            row_count=export.rows,
            incremental=is_partial,
            is_merged=is_merged,
            business=business_of(export.roles),
            since=since,
            assumes_capacity=export.assumes_capacity,
            is_forced=options.force and bool(verdict.doubts),
        )
        replaced.forget_old(connection, options.keep_replaced_days)
        load = ledger.add_entry(connection, entry)
        notes = Change.of(connection, entry, as_given).make(connection, load)
        ledger.release(connection, digest)
        if is_partial and can_tell_rows and not is_merged:
            notes.append(
                "Earlier rows of its legs are not kept, so a changed booking counts as a new one. "
                "Load a full export once."
            )
        return StoredLoad(load, [*(f"Forced, though {doubt}" for doubt in verdict.doubts), *verdict.notes, *notes])


def _check_is_full(connection: Connection, export: Export) -> None:
    """Refuse a sales file that would wipe out the curves that it covers, because it holds only their latest sales."""
    connection.register("offered", export.table.to_arrow())
    totals = (
        "SELECT sum(a.bookings), sum(b.bookings) FROM offered a JOIN bookings b USING (leg, departure, days_before)"
    )
    ((new, old),) = connection.execute(totals).fetchall()
    is_one_day = export.log is not None and export.log.is_one_day
    if is_one_day or (old and new < _LEAST_SHARE * old):
        sign = "holds the sales of a single day" if is_one_day else "holds far fewer sales than are stored"
        raise InputError(
            f"{export.name}: {sign}, and as a full export it would wipe out the curves. If it holds only new sales, "
            "set incremental (--incremental). If it is complete, set incremental to false (--no-incremental)."
        )
