"""What a night's run leaves: its summary, its verdicts on departures, its incidents' pictures and its limits."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import date, datetime
from pathlib import Path

import numpy as np
import polars as pl

from rmcore.base.days import refuse_future
from rmcore.incidents.incident import Incident, Picture, SegmentMove
from rmcore.response.outlook import Outlook
from rmcore.screening.mask import SET_ASIDE
from rmcore.store.database import Connection, fetch, first_row, utc_now
from rmcore.store.nights.outlooks import keep_outlook
from rmcore.store.nights.usable import keep_mask
from rmcore.store.schema import Records, open_records

_SCORES = (
    *("leg", "departure", "days_before", "observed", "expected", "p_value", "is_alert", "direction"),
    *("projected", "units_at_stake", "incident", "event", "suggestion", "likely_cause", "offered_price", "usual_price"),
    *("projected_low", "projected_high"),
)
_DIGITS = 3


@dataclass(frozen=True)
class NightRun:
    """A row of the table `runs`."""

    night: date
    summary: str
    warnings: Sequence[str] = ()
    cautions: Sequence[str] = ()
    notes: Sequence[str] = ()
    closest: Sequence[str] = ()
    scanned_until: date | None = None
    """The last booking day that the scan for incidents had. None where there was no scan."""
    finished_at: datetime = field(default_factory=utc_now)


@dataclass(frozen=True, eq=False)
class NightResults:
    scores: pl.DataFrame
    incidents: Mapping[int, Incident] = field(default_factory=dict)
    outlook: Outlook | None = None
    set_aside: pl.DataFrame = field(default_factory=SET_ASIDE.to_frame)


def store_run(home: Path, run: NightRun, results: NightResults | None = None) -> None:
    """Of earlier nights, only the departures that were alerts or in an incident are kept."""
    refuse_future(run.night)
    row, night = vars(run) | {"warnings": "\n".join(run.warnings)}, run.night
    with open_records(home) as connection:
        values = ", ".join("?" * len(row))
        add = f"INSERT INTO runs (id, {', '.join(row)}) SELECT coalesce(max(id), 0) + 1, {values} FROM runs"
        connection.execute(add, [list(each) if isinstance(each, tuple) else each for each in row.values()])
        if results is not None:
            _keep_details(connection, night, results.incidents)
            _keep_scores(connection, night, results.scores)
            keep_mask(connection, night, results.set_aside)
            if results.outlook:
                keep_outlook(connection, results.outlook)


def _keep_details(connection: Connection, night: date, incidents: Mapping[int, Incident]) -> None:
    connection.execute("DELETE FROM incident_details WHERE night = ?", [night])
    if details := [(number, night, _as_json(each)) for number, each in incidents.items() if each.picture]:
        connection.executemany("INSERT INTO incident_details VALUES (?, ?, ?)", details)


def _keep_scores(connection: Connection, night: date, scores: pl.DataFrame) -> None:
    is_scored = pl.col("score").is_not_null()
    reason = pl.when(pl.col("suggestion").is_not_null() | ~is_scored).then("reason")
    connection.register("tonight", scores.select(*_SCORES, is_scored=is_scored, reason=reason).to_arrow())
    spent = "night = $1 OR (night < $1 AND NOT is_alert AND incident IS NULL)"
    connection.execute(f"DELETE FROM scores WHERE {spent}", [night])
    connection.execute("INSERT INTO scores BY NAME SELECT ? AS night, * FROM tonight", [night])


def latest_runs(records: Records) -> list[NightRun]:
    """Return the latest run of each night, oldest first."""
    query = """
        SELECT night, summary, [line FOR line IN warnings.split(chr(10)) IF line != ''], coalesce(cautions, []),
            coalesce(notes, []), coalesce(closest, []), scanned_until, finished_at
        FROM runs QUALIFY id = max(id) OVER (PARTITION BY night) ORDER BY night
    """
    with open_records(records) as connection:
        return [NightRun(*row) for row in connection.execute(query).fetchall()]


def scores_of(
    records: Records, night: date, legs: Sequence[str] | None, first: date, last: date, most: int | None = None
) -> pl.DataFrame:
    """Return the verdicts on some departures, the most unusual first."""
    of_legs = "$4 IS NULL" if legs is None else "leg IN (SELECT unnest($4::VARCHAR[]))"
    query = f"""
        SELECT * EXCLUDE (night) FROM scores WHERE night = $1 AND departure BETWEEN $2 AND $3 AND {of_legs}
        ORDER BY p_value NULLS LAST, leg, departure LIMIT $5
    """
    with open_records(records) as connection:
        return fetch(connection, query, night, first, last, None if legs is None else [*legs], most)


def scores_by_date(records: Records, night: date, legs: Sequence[str] | None) -> pl.DataFrame:
    """Return for each date how many departures were scored, were alerts, and were in an incident."""
    of_legs = "$2 IS NULL" if legs is None else "leg IN (SELECT unnest($2::VARCHAR[]))"
    query = f"""
        SELECT departure, count(*) AS departures, count(*) FILTER (is_scored) AS scored,
            count(*) FILTER (is_alert AND direction = 'high') AS high,
            count(*) FILTER (is_alert AND direction = 'low') AS low, count(incident) AS in_incidents,
            sum(observed) FILTER (is_scored) AS on_the_books, sum(expected) FILTER (is_scored) AS expected
        FROM scores WHERE night = $1 AND {of_legs} GROUP BY departure ORDER BY departure
    """
    with open_records(records) as connection:
        return fetch(connection, query, night, None if legs is None else [*legs])


def details_of(records: Records, number: int, night: date) -> tuple[Picture | None, tuple[SegmentMove, ...]]:
    """Return the picture and the segments from the last night, up to a night, on which the incident was found."""
    query = "SELECT details FROM incident_details WHERE incident_id = ? AND night <= ? ORDER BY night DESC LIMIT 1"
    with open_records(records) as connection:
        row = first_row(connection, query, number, night)
    if row is None:
        return None, ()
    details = json.loads(row[0])
    picture = Picture(
        legs=tuple(details["legs"]),
        first_date=date.fromisoformat(details["first_date"]),
        effects=np.array(details["effects"]),
        first_day=date.fromisoformat(details["first_day"]),
        observed=np.array(details["observed"]),
        expected=np.array(details["expected"]),
        cells=None if details.get("cells") is None else np.array(details["cells"]),
    )
    return picture, tuple(SegmentMove(**each) for each in details["segments"])


def _as_json(incident: Incident) -> str:
    details = vars(incident.picture) | {"segments": [asdict(each) for each in incident.segments]}
    return json.dumps(
        details, default=lambda each: each.round(_DIGITS).tolist() if isinstance(each, np.ndarray) else str(each)
    )


def record_limits(home: Path, night: date, limits: pl.DataFrame) -> None:
    with open_records(home) as connection:
        connection.register("proposed", limits.to_arrow())
        connection.execute("DELETE FROM proposed_limits WHERE night = ?", [night])
        connection.execute("INSERT INTO proposed_limits BY NAME SELECT ? AS night, * FROM proposed", [night])


def limits_of(records: Records, night: date, legs: Sequence[str], first: date, last: date) -> pl.DataFrame:
    query = """
        SELECT * EXCLUDE (night) FROM proposed_limits
        WHERE night = ? AND leg IN (SELECT unnest(?)) AND departure BETWEEN ? AND ? ORDER BY leg, departure, fare DESC
    """
    with open_records(records) as connection:
        return fetch(connection, query, night, [*legs], first, last)
