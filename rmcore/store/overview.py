"""The latest state of the records, for the commands that must answer at once.

So it imports no frames, and binds no parameters, for which DuckDB would import pandas.
"""

from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from rmcore.store.database import Connection
from rmcore.store.pending import KEY
from rmcore.store.schema import Records, open_records, records_path

OF_DATA = "undone_at IS NULL AND layout NOT IN ('rename', 'retire')"
"""The loads that stand, and that brought counts."""

# Each alert on its latest night up to a date, with the decision that still counts.
LATEST_ALERTS = f"""
    SELECT a.*, n.* EXCLUDE (alert_id, first_night, raised_on), first_night, raised_on, d.decision, d.note,
        d.decision_key
    FROM alerts a JOIN (
        SELECT *, min(night) OVER own AS first_night, max(night) FILTER (state = 'new') OVER own AS raised_on
        FROM alert_nights WHERE night <= $1 WINDOW own AS (PARTITION BY alert_id) QUALIFY night = max(night) OVER own
    ) n ON a.id = n.alert_id LEFT JOIN (
        SELECT *, {KEY} AS decision_key FROM decisions
        WHERE undone_at IS NULL QUALIFY id = max(id) OVER (PARTITION BY alert_id)
    ) d ON a.id = d.alert_id AND d.id > n.overruled
"""
DECIDES = "decision != 'assigned' AND undone_at IS NULL"
# Each incident on its latest night up to a date, with the decision that still counts. A snooze ends by itself.
LATEST_INCIDENTS = f"""
    SELECT incident_id AS id, n.* EXCLUDE (incident_id), d.decision, d.note, d.until, d.cause, d.decided_by, o.owner,
        coalesce(d.decision IN ('dismissed', 'snoozed'), false) AS is_hidden
    FROM (
        SELECT *, min(night) OVER own AS first_night, max(night) FILTER (state = 'new') OVER own AS raised_on,
            min(night) FILTER (state = 'new level') OVER own AS settled_on
        FROM incident_nights WHERE night <= $1
        WINDOW own AS (PARTITION BY incident_id) QUALIFY night = max(night) OVER own
    ) n LEFT JOIN (
        SELECT incident_id AS about, id AS decision_id, decision, note, until, cause, decided_by
        FROM incident_decisions WHERE {DECIDES} QUALIFY id = max(id) OVER (PARTITION BY incident_id)
    ) d ON about = incident_id AND decision_id > n.overruled AND coalesce(d.until > n.night, true) LEFT JOIN (
        SELECT incident_id AS owned, last(owner ORDER BY id) AS owner FROM incident_decisions
        WHERE decision = 'assigned' AND undone_at IS NULL GROUP BY incident_id
    ) o ON owned = incident_id
"""
NEEDS_ATTENTION = "state IN ('new', 'ongoing') AND NOT is_hidden"
_LAST_RUN = "SELECT night, warnings FROM runs ORDER BY night DESC, id DESC"


def last_run(home: Path) -> tuple[date, str] | None:
    """Return the latest night that was run, with its warnings."""
    if not records_path(home).exists():
        return None
    with open_records(home) as connection:
        return connection.execute(_LAST_RUN).fetchone()


def last_day(connection: Connection) -> date | None:
    """Return the last day that the records hold."""
    day: date | None = connection.execute(f"SELECT max(last_observed) FROM loads WHERE {OF_DATA}").fetchall()[0][0]
    return day


class Held(NamedTuple):
    reason: str
    is_overtaken: bool
    """Good data has come since."""
    file: str
    digest: str


def list_held(records: Records) -> list[Held]:
    with open_records(records) as connection:
        return held_in(connection)


def held_in(connection: Connection) -> list[Held]:
    query = f"""
        SELECT reason, EXISTS (FROM loads WHERE id > after_load AND {OF_DATA}), file, digest
        FROM held_loads ORDER BY held_at
    """
    return [Held(*row) for row in connection.execute(query).fetchall()]


class Listed(NamedTuple):
    run: tuple[date, str] | None
    """As `last_run` gives it."""
    rows: list[dict[str, Any]]
    in_all: int
    """Also those beyond the most that were asked for."""


def list_alerts(home: Path, *, everything: bool, most: int | None = None) -> Listed:
    """Return the alerts that need attention, or all that there ever were; the new and the rarest first."""
    wanted = "true" if everything else "state IN ('new', 'ongoing') AND decision IS DISTINCT FROM 'dismissed'"
    return _up_to_now(home, f"{LATEST_ALERTS} WHERE {wanted}", "night DESC, state != 'new', p_value, id", most)


def list_incidents(home: Path, *, everything: bool) -> Listed:
    """Return the incidents that need attention, or all that there ever were; the new and the rarest first."""
    wanted = "true" if everything else NEEDS_ATTENTION
    return _up_to_now(home, f"{LATEST_INCIDENTS} WHERE {wanted}", "night DESC, state != 'new', place")


def _up_to_now(home: Path, query: str, order: str, most: int | None = None) -> Listed:
    if not records_path(home).exists():
        return Listed(None, [], 0)
    query, limit = query.replace("$1", f"DATE '{date.max}'"), "" if most is None else f"LIMIT {most:d}"
    with open_records(home) as connection:
        found = connection.execute(f"SELECT count(*) OVER (), * FROM ({query}) ORDER BY {order} {limit}")
        (_, *names), counted = (name for name, *_ in found.description), found.fetchall()
        rows = [dict(zip(names, row, strict=True)) for _, *row in counted]
        return Listed(connection.execute(_LAST_RUN).fetchone(), rows, counted[0][0] if counted else 0)
