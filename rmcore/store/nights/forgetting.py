"""The nights that were run: listing them, marking those whose data has gone, and taking one back."""

from datetime import date
from pathlib import Path

import polars as pl

from rmcore.base.days import tomorrow
from rmcore.base.errors import InputError
from rmcore.store import journal
from rmcore.store.database import Connection, fetch, first_row
from rmcore.store.nights.standing import IS_OPEN, LAST_RUN, WITHDRAWN
from rmcore.store.schema import Records, open_records

_OF_A_NIGHT = (
    "runs",
    "scores",
    "proposed_limits",
    "incident_details",
    "set_aside",
    "outlook_departures",
    "outlook_months",
)
_LOGS = ("finding_decisions", "finding_actions", "watch_rules", "calendar_events", "budgets")
_LATEST_RUNS = "SELECT max(id) FROM runs GROUP BY night"
_STANDS = f"night = $1 AND state != '{WITHDRAWN}'"


def list_nights(records: Records) -> pl.DataFrame:
    """The findings are those that were open, also the hidden ones."""
    found = f"SELECT count(*) FROM finding_nights n WHERE n.night = runs.night AND {IS_OPEN} AND type ="
    query = f"""
        SELECT night, strftime(finished_at, '%Y-%m-%d %H:%M') AS finished_at,
            ({found} 'incident') AS incidents, ({found} 'alert') AS alerts,
            if(warnings = '', 'complete', 'incomplete: ' || split_part(warnings, chr(10), 1)) AS state
        FROM runs WHERE id IN ({_LATEST_RUNS}) ORDER BY night
    """
    with open_records(records) as connection:
        return fetch(connection, query)


def forget_night(home: Path, night: date) -> str:
    """The caller is the sole writer."""
    has_failed = journal.forget_attempt(home, night)
    with open_records(home) as connection:
        ran = f"SELECT id FROM runs WHERE night = $1 UNION ALL SELECT id FROM finding_nights WHERE {_STANDS} LIMIT 1"
        if not (first_row(connection, ran, night) or has_failed):
            raise InputError(f"No night was run for {night}. offpace nights lists those that were.")
        _forget(connection, night)
        ((last,),) = connection.execute(f"SELECT {LAST_RUN}").fetchall()
    now = f"The last night is {last}." if last else "No night is left."
    return f"Forgot the night of {night}. The decisions are kept. {now}"


def _forget(connection: Connection, night: date) -> None:
    """The next night takes over what was new on it, and what was decided and sent. Without one, that waits for it.

    Only what was dated in the future goes back, to the last night that is left.
    """
    for table in _OF_A_NIGHT:
        connection.execute(f"DELETE FROM {table} WHERE night = ?", [night])
    ((following,),) = connection.execute("SELECT min(night) FROM runs WHERE night > ?", [night]).fetchall()
    ((last,),) = connection.execute(f"SELECT coalesce({LAST_RUN}, DATE '1900-01-01')").fetchall()
    heir = following or (last if night > tomorrow() else night)
    connection.execute(
        """
        UPDATE finding_nights SET state = 'new' WHERE night = $2 AND state = 'ongoing'
        AND (type, id) IN (SELECT (type, id) FROM finding_nights WHERE night = $1 AND state = 'new')
        """,
        [night, following],
    )
    connection.execute(
        f"""
        DELETE FROM finding_nights WHERE {_STANDS}
        AND (type, id) IN (SELECT (type, id) FROM finding_nights WHERE night != $1 AND state != '{WITHDRAWN}')
        """,
        [night],
    )
    connection.execute(f"UPDATE finding_nights SET state = '{WITHDRAWN}' WHERE night = ?", [night])
    connection.execute("UPDATE finding_notifications SET night = $2 WHERE night = $1", [night, heir])
    for table in _LOGS:
        for column in ("night", "ended_on"):
            connection.execute(f"UPDATE {table} SET {column} = $2 WHERE {column} = $1", [night, heir])


def after_undo(connection: Connection, load: int, first_day: date) -> list[str]:
    """Mark the nights that had a load whose counts begin on some day, and forget those that are still to come."""
    query = f"""
        SELECT night FROM runs WHERE id IN ({_LATEST_RUNS}) AND night >= $2
        AND finished_at >= (SELECT loaded_at FROM loads WHERE id = $1) ORDER BY night
    """
    nights = [night for (night,) in connection.execute(query, [load, first_day]).fetchall()]
    past, ahead = [each for each in nights if each <= tomorrow()], [each for each in nights if each > tomorrow()]
    for night in reversed(ahead):
        _forget(connection, night)
    lines = [f"Forgot the night of {night}, which is still to come." for night in ahead]
    if past:
        mark = f"It rested on load {load}, which has been undone. Run this night again."
        connection.execute(
            f"""
            UPDATE runs SET warnings = concat_ws(chr(10), $1, nullif(warnings, ''))
            WHERE id IN ({_LATEST_RUNS}) AND night IN (SELECT unnest($2))
            """,
            [mark, past],
        )
        span = f"night of {past[0]}" if len(past) == 1 else f"{len(past):,} nights from {past[0]} to {past[-1]}"
        lines.append(f"The {span} rested on it. Each is marked as incomplete until it is run again.")
    return lines
