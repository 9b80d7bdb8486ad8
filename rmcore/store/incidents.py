"""The stored incidents: their state on each night, the decisions on them, and what was sent about them."""

from collections.abc import Callable, Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import polars as pl

from rmcore.alerts.incident_life import REMEMBERED_DAYS, Decided, Followed, Past, Reading, State, next_states
from rmcore.incidents.incident import Incident, IncidentKind, Incidents, Scope
from rmcore.incidents.leg_sets import Origin
from rmcore.store.database import Connection, fetch, utc_now
from rmcore.store.overview import DECIDES, LATEST_INCIDENTS, NEEDS_ATTENTION
from rmcore.store.schema import Records, open_records

Worded = Callable[[Sequence[Incident]], pl.DataFrame]
"""Gives a row with the public columns for each incident."""

_LIFE = pl.Schema(
    {"incident_id": pl.Int32, "state": pl.String, "found_on": pl.Date, "scope": pl.String, "scope_name": pl.String}
    | {"scope_legs": pl.Int32, "price_paid": pl.Float64, "price_expected": pl.Float64}
    | {"raised_high": pl.Boolean, "raised_units": pl.Float64, "raised_days": pl.Int32, "raised_chance": pl.Float64}
    | {"calm_nights": pl.Int32, "overruled": pl.Int32, "merged_into": pl.Int32}
)


def record_night(
    home: Path, night: date, found: Incidents, budget: float, worded: Worded
) -> tuple[list[Followed], pl.DataFrame]:
    """Bring the incidents up to a night in one transaction. Return those that it touched, and their records.

    The night starts from the nights before it, so running it again gives the same incidents.
    """
    with open_records(home) as connection:
        tonight = next_states(_past(connection, night), found, night, budget)
        life = pl.DataFrame([_life(each) for each in tonight], _LIFE, orient="row").with_row_index("place")
        connection.register("tonight", life.hstack(worded([each.incident for each in tonight])).to_arrow())
        connection.execute("INSERT INTO incidents SELECT incident_id FROM tonight ON CONFLICT DO NOTHING")
        connection.execute("DELETE FROM incident_nights WHERE night = ?", [night])
        connection.execute("INSERT INTO incident_nights BY NAME SELECT ? AS night, * FROM tonight", [night])
        return tonight, fetch(connection, f"{LATEST_INCIDENTS} WHERE night = $1 ORDER BY place", night)


def record_advice(home: Path, night: date, advice: pl.DataFrame, limits: pl.DataFrame) -> None:
    """`advice` has an incident's `id`, and the columns to set."""
    changes = ", ".join(f"{name} = advice.{name}" for name in advice.drop("id").columns)
    with open_records(home) as connection:
        connection.register("advice", advice.to_arrow())
        connection.register("proposed", limits.to_arrow())
        connection.execute(
            f"UPDATE incident_nights SET {changes} FROM advice WHERE incident_id = id AND night = ?", [night]
        )
        connection.execute("DELETE FROM proposed_limits WHERE night = ?", [night])
        connection.execute("INSERT INTO proposed_limits BY NAME SELECT ? AS night, * FROM proposed", [night])


def limits_of(records: Records, night: date, legs: Sequence[str], first: date, last: date) -> pl.DataFrame:
    query = """
        SELECT * EXCLUDE (night) FROM proposed_limits
        WHERE night = ? AND leg IN (SELECT unnest(?)) AND departure BETWEEN ? AND ? ORDER BY leg, departure, fare DESC
    """
    with open_records(records) as connection:
        return fetch(connection, query, night, [*legs], first, last)


def _life(each: Followed) -> tuple[object, ...]:
    incident, scope = each.incident, each.incident.scope
    about = incident.night, scope.origin.value, scope.name, scope.legs, *(incident.prices or (None, None))
    course = each.calm_nights, each.overruled, each.merged_into
    return each.id, each.state.value, *about, *each.raised, *course


def _past(connection: Connection, night: date) -> Past:
    eve, since = night - timedelta(1), night - timedelta(REMEMBERED_DAYS)
    latest = fetch(
        connection, f"{LATEST_INCIDENTS} WHERE state IN ('new', 'ongoing') OR night >= $2 ORDER BY id", eve, since
    )
    first_rows = """
        SELECT incident_id AS id, * FROM incident_nights
        QUALIFY night = min(night) OVER (PARTITION BY incident_id) AND night >= ? ORDER BY id
    """
    decisions = connection.execute(
        f"""
        SELECT incident_id, id, decision = 'dismissed' OR coalesce(until > ?, false), is_high, units, days, by_chance
        FROM incident_decisions WHERE {DECIDES} ORDER BY id
        """,
        [night],
    ).fetchall()
    ((last_id,),) = connection.execute("SELECT coalesce(max(id), 0) FROM incidents").fetchall()
    return Past(
        latest=[followed(row) for row in latest.to_dicts()],
        decisions={row[0]: Decided(row[1], row[2], Reading(*row[3:])) for row in decisions},
        numbered=[followed(row) for row in fetch(connection, first_rows, night).to_dicts()],
        next_id=last_id + 1,
    )


def followed(row: dict[str, Any]) -> Followed:
    as_stored = ("first_departure", "last_departure", "departures", "since", "observed", "expected", "event")
    incident = Incident(
        **{name: row[name] for name in (*as_stored, "units_at_stake", "revenue_at_stake", "by_chance")},
        on_the_books=row["on_the_books"],
        expected_on_the_books=row["expected_on_the_books"],
        stored_reason=row["reason"],
        legs=tuple(row["legs"]),
        scope=Scope(Origin(row["scope"]), row["scope_name"], row["scope_legs"]),
        night=row["found_on"],
        is_high=row["direction"] == "high",
        kind=IncidentKind(row["kind"]),
        prices=None if row["price_paid"] is None else (row["price_paid"], row["price_expected"]),
    )
    raised = Reading(row["raised_high"], row["raised_units"], row["raised_days"], row["raised_chance"])
    course = row["calm_nights"], row["overruled"], row["merged_into"]
    return Followed(row["id"], State(row["state"]), incident, raised, *course)


def incidents_on(records: Records, night: date) -> pl.DataFrame:
    """Return each incident as it stood on a night, or on its last night before; the new and the rarest first."""
    with open_records(records) as connection:
        return fetch(connection, f"{LATEST_INCIDENTS} ORDER BY night DESC, state != 'new', place", night)


def course_of(records: Records, number: int) -> pl.DataFrame:
    """Return an incident's figures on each of its nights."""
    query = """
        SELECT night, state, title, observed, expected, units_at_stake FROM incident_nights
        WHERE incident_id = ? ORDER BY night
    """
    with open_records(records) as connection:
        return fetch(connection, query, number)


def unsent_incidents(home: Path, night: date, block: str) -> pl.DataFrame:
    """Return the open incidents that a block has not been told of since they were last new."""
    query = f"""
        FROM ({LATEST_INCIDENTS}) l WHERE night = $1 AND {NEEDS_ATTENTION} AND NOT EXISTS (
            FROM incident_notifications s WHERE s.incident_id = l.id AND s.block = $2 AND s.night >= l.raised_on
        ) ORDER BY place
    """
    with open_records(home) as connection:
        return fetch(connection, query, night, block)


def mark_sent(home: Path, night: date, block: str, ids: Sequence[int]) -> None:
    with open_records(home) as connection:
        add = "INSERT INTO incident_notifications SELECT unnest(?::INTEGER[]), ?, ?, ?"
        connection.execute(add, [list(ids), night, block, utc_now()])
