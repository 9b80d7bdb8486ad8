"""What the decisions have taught: how each incident was judged, the confirmed events, and the calendar's additions."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from pathlib import Path

import polars as pl

from rmcore.base.days import day_number
from rmcore.bookings.confirmed import ConfirmedEvent
from rmcore.sources.calendar import Calendar
from rmcore.store.database import fetch
from rmcore.store.schema import Records, open_records, records_path

# Acknowledging, snoozing or assigning an incident says nothing of whether it was real.
_VERDICTS = """
    SELECT incident_id, decision AS verdict, cause, note, is_high FROM incident_decisions
    WHERE decision IN ('confirmed', 'dismissed') AND decided_at <= $1 AND coalesce(undone_at > $1, true)
    QUALIFY id = max(id) OVER (PARTITION BY incident_id)
"""


def judged_incidents(records: Records) -> pl.DataFrame:
    """Return a row for each incident: how it began, how large it got, how it ended, and the analyst's verdict."""
    query = f"""
        SELECT incident_id AS id, unnest(first({{title: title, direction: direction, kind: kind}} ORDER BY night)),
            list_sort(list_distinct(flatten(list(legs)))) AS legs,
            min(night) AS first_night, max(night) AS last_night, arg_max(state, night) AS state,
            first(since ORDER BY night) AS since, min(first_departure) AS first_departure,
            max(last_departure) AS last_departure,
            abs(arg_min(units_at_stake, night)) AS first_units, max(abs(units_at_stake)) AS most_units,
            arg_min(by_chance, night) AS first_chance, min(by_chance) AS least_chance,
            any_value(verdict) AS verdict, any_value(cause) AS cause, any_value(note) AS note
        FROM incident_nights LEFT JOIN ({_VERDICTS}) USING (incident_id) GROUP BY incident_id ORDER BY incident_id
    """
    with open_records(records) as connection:
        return fetch(connection, query, datetime.max)


def confirmed_events(
    records: Records, legs: Sequence[str], night: date | None, decided_by: datetime = datetime.max
) -> dict[str, tuple[ConfirmedEvent, ...]]:
    """Return the confirmed incidents of each leg, as far as the nights before a night saw them reach.

    One that became the new level is to be expected from then on, and one of price moved no count.
    """
    query = f"""
        SELECT leg, coalesce(any_value(cause), 'incident ' || incident_id), min(first_departure), max(last_departure),
            min(since), max(found_on), max(abs(units_at_stake) / greatest(departures, 1))
        FROM (
            SELECT *, unnest(legs) AS leg FROM incident_nights JOIN ({_VERDICTS}) USING (incident_id)
            WHERE verdict = 'confirmed' AND is_high = (direction = 'high') AND kind != 'price' AND night < $2
            AND incident_id NOT IN (SELECT incident_id FROM incident_nights WHERE state = 'new level' AND night < $2)
        ) WHERE leg IN (SELECT unnest($3::VARCHAR[])) GROUP BY leg, incident_id ORDER BY leg, incident_id
    """
    with open_records(records) as connection:
        rows = connection.execute(query, [decided_by, night or date.max, [*legs]]).fetchall()
    events = defaultdict(list)
    for leg, cause, first, last, since, until, units in rows:
        days = day_number(first), day_number(last), since and day_number(since), day_number(until)
        events[leg].append(ConfirmedEvent(cause, *days, units))
    return {leg: tuple(own) for leg, own in events.items()}


def added_events(records: Records, decided_by: datetime = datetime.max) -> pl.DataFrame:
    """Return the events that analysts have put in the calendar, each with its dates and those of a year before."""
    query = """
        SELECT key, event, first_day, last_day, first_day_before, last_day_before, legs, incident_id AS incident,
            decided_by
        FROM calendar_events WHERE decided_at <= $1 AND (undone_at IS NULL OR undone_at > $1) ORDER BY first_day, id
    """
    with open_records(records) as connection:
        return fetch(connection, query, decided_by)


def with_added_events(calendar: Calendar, records: Records, decided_by: datetime = datetime.max) -> Calendar:
    """Both years go in, so that the coming event is expected to sell like the past one."""
    if isinstance(records, Path) and not records_path(records).exists():
        return calendar
    added = added_events(records, decided_by)
    if added.is_empty():
        return calendar
    spans = (("first_day", "last_day"), ("first_day_before", "last_day_before"))
    days = pl.concat(added.select(departure=pl.date_ranges(*span), event="event", only="legs") for span in spans)
    days = days.explode("departure").explode("only")
    return Calendar(days if calendar.days is None else pl.concat([calendar.days, days]), calendar.country)
