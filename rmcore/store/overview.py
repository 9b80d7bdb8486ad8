"""The latest state of the records, for the commands that must answer at once.

So it imports no frames, and binds no parameters, for which DuckDB would import pandas.
"""

from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from rmcore.findings.finding import FindingType
from rmcore.store.database import Connection, first_row
from rmcore.store.nights.standing import NEEDS_ATTENTION, listed
from rmcore.store.schema import Records, open_records, records_path

OF_DATA = "undone_at IS NULL AND layout NOT IN ('rename', 'retire')"
"""The loads that stand, and that brought counts."""
_LAST_RUN = "SELECT night, warnings FROM runs ORDER BY night DESC, id DESC"


def last_run(home: Path) -> tuple[date, str] | None:
    """Return the latest night that was run, with its warnings."""
    if not records_path(home).exists():
        return None
    with open_records(home) as connection:
        return first_row(connection, _LAST_RUN)


def last_day(connection: Connection) -> date | None:
    """Return the last day that the records hold."""
    day: date | None = connection.execute(f"SELECT max(last_observed) FROM loads WHERE {OF_DATA}").fetchall()[0][0]
    return day


def pulled_until(connection: Connection, source: str | None = None) -> date | None:
    """Return the last day that some source has given, or that any has. A forced load with a wrong year has no say."""
    reach = "if(last_observed > loaded_at::DATE + 1, loaded_at::DATE - 1, last_observed)"
    query = f"SELECT max({reach}) FROM loads WHERE {OF_DATA} AND coalesce(file = ?, true)"
    day: date | None = connection.execute(query, [source]).fetchall()[0][0]
    return day


class HeldLoad(NamedTuple):
    reason: str
    is_overtaken: bool
    """Good data has come since."""
    file: str
    digest: str


def list_held(records: Records) -> list[HeldLoad]:
    with open_records(records) as connection:
        return held_in(connection)


def held_in(connection: Connection) -> list[HeldLoad]:
    query = f"""
        SELECT reason, EXISTS (FROM loads WHERE id > after_load AND {OF_DATA}), file, digest
        FROM held_loads WHERE NOT is_discarded ORDER BY held_at
    """
    return [HeldLoad(*row) for row in connection.execute(query).fetchall()]


class FindingList(NamedTuple):
    run: tuple[date, str] | None
    """As `last_run` gives it."""
    rows: list[dict[str, Any]]
    in_all: int
    """Also those beyond the most that were asked for."""


def list_findings(home: Path, of_type: FindingType, *, everything: bool, most: int | None = None) -> FindingList:
    """Return the findings that need attention, or all that there ever were; the new and the rarest first."""
    if not records_path(home).exists():
        return FindingList(None, [], 0)
    with open_records(home) as connection:
        run = first_row(connection, _LAST_RUN)
        query = listed(of_type, run[0] if run else date.max, "true" if everything else NEEDS_ATTENTION)
        found = connection.execute(f"SELECT count(*) OVER (), * {query} {'' if most is None else f'LIMIT {most:d}'}")
        (_, *names), counted = (name for name, *_ in found.description), found.fetchall()
    return FindingList(
        run, [dict(zip(names, row, strict=True)) for _, *row in counted], counted[0][0] if counted else 0
    )
