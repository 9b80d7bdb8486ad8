"""The stored watch rules, and the figures that they are checked on."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import NamedTuple

import polars as pl

from rmcore.base.days import WEEK
from rmcore.bookings import limits
from rmcore.findings.watch import Rule
from rmcore.store.database import Connection
from rmcore.store.nights.usable import usable_on
from rmcore.store.schema import Records, open_records

_YEAR = 52 * WEEK
_OF_LEGS = "($legs::VARCHAR[] IS NULL OR leg IN (SELECT unnest($legs::VARCHAR[])))"
_COUNTS = f"""
    SELECT leg, departure, arg_min(bookings, days_before) AS on_the_books, arg_min(capacity, days_before) AS capacity,
        arg_min(bookings, days_before) FILTER (departure - days_before <= $before) AS before,
        min(days_before) FILTER (departure - days_before <= $before) - min(days_before) AS days_apart,
        min(days_before) AS counted
    FROM {{usable}} WHERE departure BETWEEN $first AND $last AND departure - days_before <= $night AND {_OF_LEGS}
    GROUP BY leg, departure
"""
# As on a departure's page: at the days before of its own latest count, and on a straight line across a gap.
_LAST_YEAR = f"""
    SELECT leg, departure,
        if(further = nearer, far, far + (near - far) * (further - counted) / (further - nearer)) AS last_year
    FROM (
        SELECT now.leg, now.departure, any_value(counted) AS counted,
            min(days_before) FILTER (days_before >= counted) AS further,
            arg_min(bookings, days_before) FILTER (days_before >= counted) AS far,
            max(days_before) FILTER (days_before <= counted) AS nearer,
            arg_max(bookings, days_before) FILTER (days_before <= counted) AS near
        FROM ({_COUNTS}) now JOIN (
            FROM {{usable}} WHERE departure BETWEEN $first::DATE - {_YEAR} AND $last::DATE - {_YEAR}
        ) past ON past.leg = now.leg AND past.departure = now.departure - {_YEAR}
        GROUP BY now.leg, now.departure
    )
"""
# A stay counts on each of its nights that was still to come when it was cancelled.
_CANCELLED = f"""
    SELECT leg, stay AS departure, sum(count) AS cancelled FROM (
        SELECT leg, count, cancelled_on, departure + unnest(range(coalesce(nights, 1)))::INTEGER AS stay
        FROM sales WHERE cancelled_on > $before AND cancelled_on <= $night AND {_OF_LEGS}
    ) WHERE stay BETWEEN $first AND $last GROUP BY ALL
"""


class StoredRule(NamedTuple):
    key: str
    rule: Rule
    by: str


def stored_rules(records: Records, renamed: Mapping[str, str]) -> list[StoredRule]:
    """A rule for a leg that was renamed comes with its name of today."""
    with open_records(records) as connection:
        query = "SELECT key, rule, decided_by FROM watch_rules WHERE undone_at IS NULL ORDER BY id"
        rows = connection.execute(query).fetchall()
    stored = [(key, Rule.model_validate_json(rule), by) for key, rule, by in rows]
    return [
        StoredRule(key, rule.model_copy(update={"legs": renamed.get(rule.legs, rule.legs)}), by)
        for key, rule, by in stored
    ]


def figures_on(records: Records, rule: Rule, legs: Sequence[str] | None, night: date) -> pl.DataFrame:
    """Return each departure that a rule concerns on a night, with its latest usable count and those to compare it with.

    `before` is the count before the rule's period, `days_apart` from the latest. `cancelled` is known only where rows
    of sales are kept, and `last_year` is read only for a rule that needs it.
    """
    key = ["leg", "departure"]
    with open_records(records) as connection:
        figures = _query(connection, _COUNTS, rule, legs, night)
        cancelled = last_year = figures.select(*key, "on_the_books").clear()
        if rule.measure == "cancellations":
            cancelled = _query(connection, _CANCELLED, rule, legs, night)
        if rule.measure == "against_last_year":
            last_year = _query(connection, _LAST_YEAR, rule, legs, night)
    joined = figures.join(last_year.select(*key, last_year=pl.last()), key, "left")
    joined = joined.join(cancelled.select(*key, cancelled=pl.last()), key, "left")
    return joined.with_columns(days_before=(pl.col("departure") - night).dt.total_days())


def _query(connection: Connection, query: str, rule: Rule, legs: Sequence[str] | None, night: date) -> pl.DataFrame:
    most = limits.DAYS_BEFORE if rule.most_days_before is None else rule.most_days_before
    parameters = {
        "night": night,
        "before": night - timedelta(rule.days),
        "first": night + timedelta(rule.fewest_days_before),
        "last": night + timedelta(most),
        "legs": None if legs is None else [*legs],
    }
    return pl.DataFrame(connection.sql(query.format(usable=usable_on(night)), params=parameters))
