"""What the decisions have taught: how each incident was judged, the confirmed events, and the calendar's additions."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from rmcore.base.days import day_number
from rmcore.bookings.confirmed import ConfirmedEvent
from rmcore.findings.finding import FindingType
from rmcore.sources.calendar import Calendar
from rmcore.store.database import fetch
from rmcore.store.nights.standing import IS_OPEN, WITHDRAWN, in_force, standing
from rmcore.store.schema import Records, open_records, records_path

_INCIDENT_NIGHTS = f"(FROM finding_nights WHERE type = 'incident' AND state != '{WITHDRAWN}')"


def _before(night: date | None) -> str:
    """A night learns from what was decided before it ran. Without a night, all decisions count."""
    return in_force(date.max if night is None else night - timedelta(1))


def judged_incidents(records: Records) -> pl.DataFrame:
    """Return a row for each incident: how it began, how large it got, how it ended, and the analyst's verdict."""
    query = f"""
        SELECT id, unnest(first({{title: title, direction: direction, kind: kind}} ORDER BY night)),
            list_sort(list_distinct(flatten(list(legs)))) AS legs,
            min(night) AS first_night, count(*) FILTER ({IS_OPEN}) AS nights_listed, any_value(state_now) AS state,
            first(since ORDER BY night) AS since, min(first_departure) AS first_departure,
            max(last_departure) AS last_departure,
            abs(arg_min(units_at_stake, night)) AS first_units, max(abs(units_at_stake)) AS most_units,
            arg_min(by_chance, night) AS first_chance, min(by_chance) AS least_chance,
            any_value(verdict) AS verdict, any_value(cause) AS cause, any_value(note) AS note
        FROM {_INCIDENT_NIGHTS} JOIN (
            SELECT id, state AS state_now, verdict, cause, note FROM ({standing(FindingType.INCIDENT, date.max)})
        ) USING (id) GROUP BY id ORDER BY id
    """
    with open_records(records) as connection:
        return fetch(connection, query)


def confirmed_events(
    records: Records, legs: Sequence[str], night: date | None
) -> dict[str, tuple[ConfirmedEvent, ...]]:
    """Return the confirmed incidents of each leg, as far as the nights before a night saw them reach.

    One that became the new level is to be expected from then on, and one of price moved no count.
    """
    query = f"""
        SELECT leg, coalesce(any_value(cause), 'incident ' || id), min(first_departure), max(last_departure),
            min(since), max(found_on), max(abs(units_at_stake) / greatest(departures, 1))
        FROM (
            SELECT *, unnest(legs) AS leg FROM {_INCIDENT_NIGHTS} JOIN (
                SELECT finding_id AS id, direction, decision, cause FROM finding_decisions d
                WHERE type = 'incident' AND decision IN ('confirmed', 'dismissed') AND {_before(night)}
                QUALIFY d.id = max(d.id) OVER (PARTITION BY finding_id, direction)
            ) USING (id, direction)
            WHERE decision = 'confirmed' AND kind != 'price' AND night < $1
            AND id NOT IN (SELECT id FROM {_INCIDENT_NIGHTS} WHERE state = 'new level' AND night < $1)
        ) WHERE leg IN (SELECT unnest($2::VARCHAR[])) GROUP BY leg, id ORDER BY leg, id
    """
    with open_records(records) as connection:
        rows = connection.execute(query, [night or date.max, [*legs]]).fetchall()
    events = defaultdict(list)
    for leg, cause, first, last, since, until, units in rows:
        days = day_number(first), day_number(last), since and day_number(since), day_number(until)
        events[leg].append(ConfirmedEvent(cause, *days, units))
    return {leg: tuple(own) for leg, own in events.items()}


def has_confirmed_events(records: Records) -> bool:
    with open_records(records) as connection:
        return bool(
            connection.execute("FROM finding_decisions WHERE type = 'incident' AND decision = 'confirmed'").fetchall()
        )


def added_events(records: Records, night: date | None = None) -> pl.DataFrame:
    """Return the events that analysts have put in the calendar, each with its dates and those of a year before."""
    query = f"""
        SELECT key, event, first_day, last_day, first_day_before, last_day_before, legs, incident_id AS incident,
            decided_by
        FROM calendar_events WHERE {_before(night)} ORDER BY first_day, id
    """
    with open_records(records) as connection:
        return fetch(connection, query)


def with_added_events(calendar: Calendar, records: Records, night: date | None = None) -> Calendar:
    """Both years go in, so that the coming event is expected to sell like the past one."""
    if isinstance(records, Path) and not records_path(records).exists():
        return calendar
    added = added_events(records, night)
    if added.is_empty():
        return calendar
    spans = (("first_day", "last_day"), ("first_day_before", "last_day_before"))
    days = pl.concat(added.select(departure=pl.date_ranges(*span), event="event", only="legs") for span in spans)
    days = days.explode("departure").explode("only")
    return Calendar(days if calendar.days is None else pl.concat([calendar.days, days]), calendar.country)
