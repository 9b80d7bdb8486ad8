"""The stored findings: their state on each night, and what was sent about them."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from rmcore.base.days import refuse_future
from rmcore.findings.finding import Finding, FindingType
from rmcore.findings.life import (
    REMEMBERED_DAYS,
    FindingHistory,
    PreviousState,
    SearchResult,
    State,
    TrackedFinding,
    next_states,
)
from rmcore.store.database import Connection, fetch, utc_now
from rmcore.store.loads.leg_names import retired
from rmcore.store.nights.standing import IS_OPEN, NEEDS_ATTENTION, WITHDRAWN, listed, standing
from rmcore.store.schema import Records, open_records

_LIFE = pl.Schema(
    {"id": pl.Int32, "state": pl.String}
    | dict.fromkeys(("calm_nights", "merged_into", "owner_from", "sighting"), pl.Int32)
)
_FIGURES = "* EXCLUDE (type, id, night, place, state, calm_nights, merged_into, owner_from)"
_WITHOUT_ADVICE = """
    UPDATE finding_nights SET suggestion = 'Wait a night: it was not found again.', action = 'wait', act_by = NULL,
        worth = NULL, worth_low = NULL, worth_high = NULL, incident = NULL
    WHERE type = ? AND night = ? AND id IN (SELECT id FROM life WHERE sighting IS NULL)
"""


class RecordedFindings(NamedTuple):
    rows: pl.DataFrame
    """The findings that the night touched, as `standing` gives them."""
    sightings: dict[int, int]
    """By id, for those that were found: their place in the search."""


def record_night(home: Path, search: SearchResult, rows: pl.DataFrame) -> RecordedFindings:
    """Bring one type of finding up to a night, in one transaction. `rows` has the columns of each sighting."""
    places = {each.finding: place for place, each in enumerate(search.sightings)}
    refuse_future(search.night)
    with open_records(home) as connection:
        search = replace(search, retired=retired(connection))
        life = [
            (each.id, each.state.value, each.calm_nights, each.merged_into, each.owner_from, places.get(each.finding))
            for each in next_states(_past(connection, search.type, search.night), search)
        ]
        _store(connection, search.type, search.night, pl.DataFrame(life, _LIFE, orient="row"), rows)
        touched = fetch(connection, listed(search.type, search.night, f"night = DATE '{search.night}'"))
    return RecordedFindings(touched, {number: place for number, *_, place in life if place is not None})


def _store(connection: Connection, of_type: FindingType, night: date, life: pl.DataFrame, rows: pl.DataFrame) -> None:
    columns = connection.execute("FROM finding_nights LIMIT 0").description or ()
    connection.register(
        "found", rows.select(name for name, *_ in columns if name in rows).with_row_index("sighting").to_arrow()
    )
    connection.register("life", life.with_row_index("place").to_arrow())
    given = [of_type.value, night]
    connection.execute("INSERT INTO findings SELECT ?, id FROM life ON CONFLICT DO NOTHING", given[:1])
    connection.execute(f"UPDATE finding_nights SET state = '{WITHDRAWN}' WHERE type = ? AND night = ?", given)
    connection.execute(
        f"""
        DELETE FROM finding_nights WHERE type = $1 AND state = '{WITHDRAWN}' AND id IN (
            SELECT id FROM life UNION ALL SELECT id FROM finding_nights WHERE type = $1 AND state != '{WITHDRAWN}'
        )
        """,
        given[:1],
    )
    connection.execute(
        f"""
        INSERT INTO finding_nights BY NAME
        SELECT $1 AS type, $2 AS night, * EXCLUDE (sighting) FROM (
            FROM life JOIN found USING (sighting)
            UNION ALL BY NAME
            FROM life JOIN (
                SELECT id, {_FIGURES} FROM finding_nights
                WHERE type = $1 AND night < $2 AND id IN (SELECT id FROM life WHERE sighting IS NULL)
                QUALIFY night = max(night) OVER (PARTITION BY id)
            ) USING (id)
        )
        """,
        given,
    )
    connection.execute(_WITHOUT_ADVICE, given)


def _past(connection: Connection, of_type: FindingType, night: date) -> FindingHistory:
    before = standing(of_type, night - timedelta(1))
    latest = fetch(connection, f"FROM ({before}) WHERE {IS_OPEN} OR last_departure >= ? ORDER BY id", night)
    connection.register("told", latest.select("id", told_on=pl.max_horizontal("raised_on", "decided_on")).to_arrow())
    as_last_told = """
        SELECT n.* FROM finding_nights n JOIN told USING (id) WHERE type = ? AND night <= told_on
        QUALIFY night = max(night) OVER (PARTITION BY id)
    """
    told = {row["id"]: Finding.of(row) for row in fetch(connection, as_last_told, of_type.value).to_dicts()}
    first_rows = f"""
        FROM finding_nights WHERE type = $1
        QUALIFY night = min(night) OVER (PARTITION BY id) AND last_departure >= $2
        AND night >= if(state = '{WITHDRAWN}', $2 - {REMEMBERED_DAYS}, $2) ORDER BY id
    """
    numbered = fetch(connection, first_rows, of_type.value, night).with_columns(state=pl.lit(State.NEW.value))
    ((last_id,),) = connection.execute("SELECT max(id) FROM findings WHERE type = ?", [of_type.value]).fetchall()
    return FindingHistory(
        latest=[_earlier(row, told[row["id"]]) for row in latest.to_dicts()],
        numbered=[_followed(row) for row in numbered.to_dicts()],
        next_id=(last_id or 0) + 1,
    )


def _followed(row: dict[str, Any]) -> TrackedFinding:
    course = row["calm_nights"], row["merged_into"], row["owner_from"]
    return TrackedFinding(row["id"], State(row["state"]), Finding.of(row), *course)


def _earlier(row: dict[str, Any], last_told: Finding) -> PreviousState:
    hiding = row["dismissed_on"], row["snoozed_on"], row["until"]
    return PreviousState(_followed(row), row["night"], last_told, *hiding, has_owner=row["owner"] is not None)


def record_advice(home: Path, of_type: FindingType, night: date, advice: pl.DataFrame) -> None:
    """`advice` has a finding's `id`, and the columns to set."""
    changes = ", ".join(f"{name} = advice.{name}" for name in advice.drop("id").columns)
    with open_records(home) as connection:
        connection.register("advice", advice.to_arrow())
        connection.execute(
            f"UPDATE finding_nights n SET {changes} FROM advice WHERE n.id = advice.id AND type = ? AND night = ?",
            [of_type.value, night],
        )


def findings_on(records: Records, of_type: FindingType, night: date, where: str = "true") -> pl.DataFrame:
    """Return each finding as it stood on a night, or on its last night before."""
    with open_records(records) as connection:
        return fetch(connection, listed(of_type, night, where))


def course_of(records: Records, of_type: FindingType, number: int) -> pl.DataFrame:
    """Return a finding's figures on each of its nights."""
    query = f"""
        SELECT night, state, title, since, observed, expected, on_the_books, expected_on_the_books, found_on
        FROM finding_nights
        WHERE type = ? AND id = ? AND state != '{WITHDRAWN}' ORDER BY night
    """
    with open_records(records) as connection:
        return fetch(connection, query, of_type.value, number)


def unsent(home: Path, of_type: FindingType, night: date, block: str) -> pl.DataFrame:
    """Return the findings that need attention, and that a block has not been told of since they were last new."""
    is_unsent = f"""
        night = $1 AND {NEEDS_ATTENTION} AND NOT EXISTS (
            FROM finding_notifications s WHERE s.type = $2 AND s.id = l.id AND s.block = $3 AND s.night >= l.raised_on
        )
    """
    with open_records(home) as connection:
        return fetch(connection, listed(of_type, night, is_unsent), night, of_type.value, block)


def mark_sent(home: Path, of_type: FindingType, night: date, block: str, ids: Sequence[int]) -> None:
    with open_records(home) as connection:
        add = "INSERT INTO finding_notifications SELECT ?, unnest(?::INTEGER[]), ?, ?, ?"
        connection.execute(add, [of_type.value, list(ids), night, block, utc_now()])
