"""Turning a table with a date above each column into one with a row for each count."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import lru_cache

import numpy as np

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.days import day_date, day_number
from rmcore.base.errors import InputError
from rmcore.bookings import limits
from rmcore.sources.files.dates import looks_like_date, order_of, readings
from rmcore.sources.files.grid import Column, Grid
from rmcore.sources.files.labels import LABELS, date_in, label_of
from rmcore.sources.files.numbers import looks_like_number

HEADER, COUNT = "@header", "@count"
"""The names of the two columns that take the place of the dated ones."""

_LEAP_YEAR = 2000
_WITHOUT_YEAR = re.compile(
    r"(?:[a-z]{2,9}[., ]+)?(\d\d?(?:st|nd|rd|th|\.)?[- /]?[^\W\d_]{3,9}\.?|[^\W\d_]{3,9}\.?[- /]?\d\d?(?:st|nd|rd|th)?"
    r"|\d\d?/\d\d?|\d\d?\.\d\d?\.|\d\d\.\d\d)(?:,? \(?[a-z]{2,9}\)?)?",
    re.IGNORECASE,
)


@lru_cache(maxsize=4096)
def is_dated_header(header: str) -> bool:
    return looks_like_date(header) or bool(_days_of_year(header))


def dates_down(grid: Grid, date_format: str | None) -> Grid:
    """Return the table as it is, unless two or more of its columns of numbers have a date as their header."""
    dated = [column for column in grid.columns if is_dated_header(column.name) and _holds_counts(column)]
    if len(dated) < 2:
        return grid
    others = [column for column in grid.columns if column not in dated]
    filled = np.column_stack([column.where(bool) for column in dated])
    limits.refuse_table(int(filled.sum()), len(others) + 2, grid.source)
    rows, across = np.nonzero(filled)
    headers = [column.name for column in dated]
    if not all(map(looks_like_date, headers)):
        headers = _with_years(headers, _anchors(grid, others)[rows], across, date_format, grid.source)
    firsts = np.cumsum([0, *(len(column.texts) for column in dated[:-1])])
    codes = np.column_stack([column.codes for column in dated])[rows, across] + firsts[across]
    texts = [text for column in dated for text in column.texts]
    counts = Column.of(texts, codes, COUNT, typed=all(column.typed for column in dated))
    long = replace(grid, columns=others).take(rows)
    added = [column.take(slice(None)) for column in (Column.of(headers, across, HEADER), counts)]
    return replace(long, columns=long.columns + added)


def _holds_counts(column: Column) -> bool:
    return column.mostly(looks_like_number) or not column.mostly(bool)


def _days_of_year(header: str) -> dict[str, date]:
    """
    >>> [(order, f"{day:%d %b}") for order, day in _days_of_year("Tue 13-Mar").items()]
    [('dmy', '13 Mar'), ('mdy', '13 Mar')]
    """
    found = _WITHOUT_YEAR.fullmatch(header)
    return readings(f"{found[1]} {_LEAP_YEAR}") if found else {}


def _anchors(grid: Grid, columns: Sequence[Column]) -> FloatArray:
    """Return a day for each row that lies near the headers' dates: its own date, or that of its file."""

    def day(text: str) -> float:
        return next((day_number(each) for each in readings(text).values()), np.nan)

    for column in columns:
        if column.mostly(looks_like_date):
            return np.array([day(text) for text in column.texts])[column.codes]
    dates = filter(None, (date_in(label_of(grid.parts[0], label)) for label in LABELS))
    return np.full(len(grid.rows), day(next(dates, "")))


def _with_years(
    headers: list[str], anchors: FloatArray, across: IntArray, date_format: str | None, source: str
) -> list[str]:
    """Give the headers the years in which they run on without a jump, nearest to the dates of their rows."""
    found = [_days_of_year(header) for header in headers]
    orders = [order_of(date_format).replace("ymd", "mdy")] if date_format else ["dmy", "mdy"]
    runs = [_run([each[order] for each in found]) for order in orders if all(order in each for each in found)]
    if not runs or np.isnan(anchors).all():
        raise InputError(
            f'{source}: the year of headers such as "{headers[0]}" is not certain. Write them as 2025-03-31.'
        )
    run, near = min(runs, key=_span), day_date(np.nanmedian(anchors)).year

    def distance(first_year: int) -> float:
        days = np.array([day_number(date(first_year + years, day.month, 1)) + day.day - 1 for years, day in run])
        return float(np.nanmedian(np.abs(days[across] - anchors)))

    years_spanned = max(abs(years) for years, _ in run) + 1
    first_year = min(
        range(max(near - years_spanned, 1900), min(near + years_spanned + 1, 9000)), key=distance, default=near
    )
    return [f"{first_year + years}-{day:%m-%d}" for years, day in run]


def _run(days: list[date]) -> list[tuple[int, date]]:
    """Return each day with the years that have passed since the first. A step of over half a year crosses New Year."""
    steps = (round((earlier - later).days / 366) for earlier, later in itertools.pairwise(days))
    return list(zip(itertools.accumulate(steps, initial=0), days, strict=True))


def _span(run: list[tuple[int, date]]) -> int:
    days = [366 * years + day.toordinal() for years, day in run]
    return sum(abs(later - earlier) for earlier, later in itertools.pairwise(days))
