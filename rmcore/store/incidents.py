"""The stored incidents: their state on each night, the decisions on them, and what was sent about them."""

from collections.abc import Callable, Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import Any, Literal

import polars as pl

from rmcore.alerts.incident_life import REMEMBERED_DAYS, Decided, Followed, Past, Reading, State, next_states
from rmcore.base.errors import InputError
from rmcore.incidents.incident import Incident, IncidentKind, Incidents, Scope
from rmcore.incidents.leg_sets import Origin
from rmcore.store.database import Connection, fetch, utc_now
from rmcore.store.schema import open_records

Decision = Literal["acknowledged", "confirmed", "dismissed", "snoozed"]
Worded = Callable[[Sequence[Incident]], pl.DataFrame]
"""Gives a row with the public columns for each incident."""

_LIFE = pl.Schema(
    {"incident_id": pl.Int32, "state": pl.String, "found_on": pl.Date, "scope": pl.String, "scope_name": pl.String}
    | {"scope_legs": pl.Int32, "price_paid": pl.Float64, "price_expected": pl.Float64}
    | {"raised_high": pl.Boolean, "raised_units": pl.Float64, "raised_days": pl.Int32, "raised_chance": pl.Float64}
    | {"calm_nights": pl.Int32, "overruled": pl.Int32, "merged_into": pl.Int32}
)
# Each incident on its latest night up to a date, with the decision that still counts. A snooze ends by itself.
_LATEST = """
    SELECT incident_id AS id, n.* EXCLUDE (incident_id), d.decision, d.note, d.until,
        coalesce(d.decision IN ('dismissed', 'snoozed'), false) AS is_hidden
    FROM (
        SELECT *, min(night) OVER own AS first_night, max(night) FILTER (state = 'new') OVER own AS raised_on,
            min(night) FILTER (state = 'new level') OVER own AS settled_on
        FROM incident_nights WHERE night <= $1
        WINDOW own AS (PARTITION BY incident_id) QUALIFY night = max(night) OVER own
    ) n LEFT JOIN (
        SELECT incident_id AS about, id AS decision_id, decision, note, until
        FROM incident_decisions QUALIFY id = max(id) OVER (PARTITION BY incident_id)
    ) d ON about = incident_id AND decision_id > n.overruled AND coalesce(d.until > n.night, true)
"""
_NEEDS_ATTENTION = "state IN ('new', 'ongoing') AND NOT is_hidden"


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
        return tonight, fetch(connection, f"{_LATEST} WHERE night = $1 ORDER BY place", night)


def _life(followed: Followed) -> tuple[object, ...]:
    incident, scope = followed.incident, followed.incident.scope
    about = incident.night, scope.origin.value, scope.name, scope.legs, *(incident.prices or (None, None))
    course = followed.calm_nights, followed.overruled, followed.merged_into
    return followed.id, followed.state.value, *about, *followed.raised, *course


def _past(connection: Connection, night: date) -> Past:
    eve, since = night - timedelta(1), night - timedelta(REMEMBERED_DAYS)
    latest = fetch(connection, f"{_LATEST} WHERE state IN ('new', 'ongoing') OR night >= $2 ORDER BY id", eve, since)
    first_rows = """
        SELECT incident_id AS id, * FROM incident_nights
        QUALIFY night = min(night) OVER (PARTITION BY incident_id) AND night >= ? ORDER BY id
    """
    decisions = connection.execute(
        """
        SELECT incident_id, id, decision = 'dismissed' OR coalesce(until > ?, false), is_high, units, days, by_chance
        FROM incident_decisions ORDER BY id
        """,
        [night],
    ).fetchall()
    ((last_id,),) = connection.execute("SELECT coalesce(max(id), 0) FROM incidents").fetchall()
    return Past(
        latest=[_followed(row) for row in latest.to_dicts()],
        decisions={row[0]: Decided(row[1], row[2], Reading(*row[3:])) for row in decisions},
        numbered=[_followed(row) for row in fetch(connection, first_rows, night).to_dicts()],
        next_id=last_id + 1,
    )


def _followed(row: dict[str, Any]) -> Followed:
    as_stored = ("first_departure", "last_departure", "departures", "since", "observed", "expected", "event")
    incident = Incident(
        **{name: row[name] for name in (*as_stored, "units_at_stake", "revenue_at_stake", "by_chance")},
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


def list_incidents(home: Path, *, everything: bool) -> pl.DataFrame:
    """Return the incidents that need attention, or all that there ever were; the new and the rarest first."""
    wanted = "true" if everything else _NEEDS_ATTENTION
    with open_records(home) as connection:
        return fetch(connection, f"{_LATEST} WHERE {wanted} ORDER BY night DESC, state != 'new', place", date.max)


def decide(home: Path, ids: Sequence[int], decision: Decision, note: str, by: str, until: date | None) -> None:
    """A decision on an incident that has merged into another is refused, because it would change nothing."""
    with open_records(home) as connection:
        for number in ids:
            rows = fetch(connection, f"{_LATEST} WHERE incident_id = $2", date.max, number).to_dicts()
            if not rows:
                raise InputError(
                    f"There is no incident {number}, so nothing was changed. offpace incidents --all lists them."
                )
            followed = _followed(rows[0])
            if followed.merged_into:
                raise InputError(f"Incident {number} has merged into {followed.merged_into}. Decide on that one.")
            connection.execute(
                "INSERT INTO incident_decisions SELECT coalesce(max(id), 0) + 1, ?, ?, ?, ?, ?, ?, ?, ?, ?, ? "
                "FROM incident_decisions",
                [number, decision, note, until, by, utc_now(), *Reading.of(followed.incident)],
            )


def list_decisions(home: Path) -> pl.DataFrame:
    query = f"""
        SELECT d.incident_id AS incident, title, d.decision, d.until, decided_by AS by,
            strftime(decided_at, '%Y-%m-%d %H:%M') AS "at (UTC)", d.note
        FROM incident_decisions d JOIN ({_LATEST}) l ON l.id = d.incident_id ORDER BY d.id
    """
    with open_records(home) as connection:
        return fetch(connection, query, date.max)


def unsent_incidents(home: Path, night: date, block: str) -> pl.DataFrame:
    """Return the open incidents that a block has not been told of since they were last new."""
    query = f"""
        FROM ({_LATEST}) l WHERE night = $1 AND {_NEEDS_ATTENTION} AND NOT EXISTS (
            FROM incident_notifications s WHERE s.incident_id = l.id AND s.block = $2 AND s.night >= l.raised_on
        ) ORDER BY place
    """
    with open_records(home) as connection:
        return fetch(connection, query, night, block)


def mark_sent(home: Path, night: date, block: str, ids: Sequence[int]) -> None:
    with open_records(home) as connection:
        add = "INSERT INTO incident_notifications SELECT unnest(?::INTEGER[]), ?, ?, ?"
        connection.execute(add, [list(ids), night, block, utc_now()])
