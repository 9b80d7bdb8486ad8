"""The stored alerts: their state on each night, the decisions on them, and what was sent about them."""

from collections.abc import Iterable, Sequence
from dataclasses import astuple
from datetime import date
from pathlib import Path
from typing import Literal

import polars as pl

from rmcore.alerts.life import AlertState, Decision, Key, Measurement, keyed, next_states, within_cap
from rmcore.base.errors import InputError
from rmcore.store.database import Connection, fetch, utc_now
from rmcore.store.overview import LATEST_ALERTS
from rmcore.store.pending import Entry
from rmcore.store.schema import Records, open_records

_MEASUREMENT = "observed, expected, p_value, direction, reason"
_KEY = pl.Schema({"leg": pl.String, "day": pl.Date, "whole_leg": pl.Boolean})
_NIGHT = _KEY | {
    "state": pl.String(),
    **dict.fromkeys(("observed", "expected", "p_value"), pl.Float64()),
    **dict.fromkeys(("direction", "reason"), pl.String()),
    **dict.fromkeys(("calm_nights", "overruled"), pl.Int32()),
}


def record_night(
    home: Path, night: date, departures: pl.DataFrame, watch: float, failed_legs: Sequence[str], most: int | None = None
) -> pl.DataFrame:
    """Bring the alerts up to a night in one transaction, and return those that it touched.

    The night starts from the nights before it, so running it again gives the same alerts.
    """
    scored = keyed(departures.drop_nulls("score"))
    with open_records(home) as connection:
        before = fetch(
            connection, f"{LATEST_ALERTS} WHERE whole_leg OR day >= $1 OR state IN ('new', 'ongoing')", _eve(night)
        )
        followed = pl.concat([scored.filter("is_alert"), scored.join(before, list(_KEY), "semi")])
        measurements = {
            row[:3]: Measurement(*row[3:]) for row in followed.select(*_KEY, *_MEASUREMENT.split(", ")).rows()
        }
        flagged = scored.filter("is_alert").sort("p_value", *_KEY).select(*_KEY).rows()
        raised = _when_last_new(connection, night)
        earlier = [
            AlertState(row[1:4], row[4], Measurement(*row[5:10]), row[10], row[11], raised.get(row[0]))
            for row in before.select("id", *_NIGHT).rows()
        ]
        states = next_states(earlier, measurements, flagged, _decisions(connection), night, watch, failed_legs)
        _store(connection, night, within_cap(states, most))
        return fetch(connection, f"{LATEST_ALERTS} WHERE night = $1 ORDER BY a.id", night)


def _eve(night: date) -> date:
    return date.fromordinal(night.toordinal() - 1)


def _when_last_new(connection: Connection, night: date) -> dict[int, Measurement]:
    query = f"""
        SELECT alert_id, {_MEASUREMENT} FROM alert_nights JOIN alerts ON id = alert_id
        WHERE state = 'new' AND night < $1 AND (whole_leg OR day >= $1) ORDER BY night
    """
    return {row[0]: Measurement(*row[1:]) for row in connection.execute(query, [night]).fetchall()}


def _decisions(connection: Connection) -> dict[Key, Decision]:
    query = f"""
        SELECT leg, day, whole_leg, d.id, decision = 'dismissed', {_MEASUREMENT}
        FROM decisions d JOIN alerts a ON a.id = alert_id WHERE undone_at IS NULL ORDER BY d.id
    """
    return {row[:3]: Decision(row[3], row[4], Measurement(*row[5:])) for row in connection.execute(query).fetchall()}


def _store(connection: Connection, night: date, states: Iterable[AlertState]) -> None:
    rows = [(*each.key, each.state, *astuple(each.measurement), each.calm_nights, each.overruled) for each in states]
    connection.register("tonight", pl.DataFrame(rows, _NIGHT, orient="row").with_row_index("place").to_arrow())
    connection.execute(
        """
        INSERT INTO alerts
        SELECT (SELECT coalesce(max(id), 0) FROM alerts) + row_number() OVER (ORDER BY place), leg, day, whole_leg
        FROM tonight ANTI JOIN alerts USING (leg, day, whole_leg)
        """
    )
    connection.execute("DELETE FROM alert_nights WHERE night = ?", [night])
    connection.execute(
        f"""
        INSERT INTO alert_nights BY NAME
        SELECT id AS alert_id, ? AS night, state, {_MEASUREMENT}, calm_nights, overruled
        FROM tonight JOIN alerts USING (leg, day, whole_leg)
        """,
        [night],
    )


def open_alerts(records: Records, night: date) -> pl.DataFrame:
    """Return the alerts that were open on a night, also the dismissed; the new and the rarest first."""
    query = f"""
        SELECT l.* EXCLUDE (night, calm_nights, overruled, raised_on), incident, suggestion
        FROM ({LATEST_ALERTS}) l LEFT JOIN (
            SELECT leg, departure AS day, incident, suggestion FROM scores WHERE night = $1
        ) USING (leg, day)
        WHERE night = $1 AND state IN ('new', 'ongoing') ORDER BY state != 'new', p_value, id
    """
    with open_records(records) as connection:
        return fetch(connection, query, night)


def decision_entry(connection: Connection, alert: int, decision: str, note: str, by: str) -> Entry:
    query = f"SELECT alert_id, {_MEASUREMENT} FROM alert_nights WHERE alert_id = ? ORDER BY night DESC LIMIT 1"
    if not (rows := fetch(connection, query, alert).to_dicts()):
        raise InputError(f"There is no alert {alert}, so nothing was changed. offpace alerts --all lists them.")
    return Entry("decisions", by, rows[0] | {"decision": decision, "note": note})


def decide(home: Path, ids: Sequence[int], decision: Literal["acknowledged", "dismissed"], note: str, by: str) -> None:
    with open_records(home) as connection:
        for alert in ids:
            decision_entry(connection, alert, decision, note, by).apply(connection)


def list_decisions(home: Path) -> pl.DataFrame:
    with open_records(home) as connection:
        return fetch(
            connection,
            """
            SELECT alert_id AS alert, leg, day AS departure,
                concat(decision, ', undone by ' || undone_by) AS decision, decided_by AS by,
                strftime(decided_at, '%Y-%m-%d %H:%M') AS "at (UTC)", note
            FROM decisions d JOIN alerts a ON a.id = alert_id ORDER BY d.id
            """,
        )


def unsent_alerts(home: Path, night: date, block: str) -> pl.DataFrame:
    """Return the open alerts that a block has not been told of since they were last raised."""
    query = f"""
        FROM ({LATEST_ALERTS}) l
        WHERE night = $1 AND state IN ('new', 'ongoing') AND decision IS DISTINCT FROM 'dismissed'
        AND NOT EXISTS (FROM notifications s WHERE s.alert_id = l.id AND s.block = $2 AND s.night >= l.raised_on)
        ORDER BY p_value, id
    """
    with open_records(home) as connection:
        return fetch(connection, query, night, block)


def mark_sent(home: Path, night: date, block: str, ids: Sequence[int]) -> None:
    with open_records(home) as connection:
        connection.execute(
            "INSERT INTO notifications SELECT unnest(?::INTEGER[]), ?, ?, ?", [list(ids), night, block, utc_now()]
        )
