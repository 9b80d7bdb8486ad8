"""Dates as day numbers, which arrays can hold and subtract."""

from datetime import date, datetime, timedelta

from rmcore.base.errors import InputError

EPOCH = date(1970, 1, 1)
WEEK = 7
AHEAD_OF_US = timedelta(1)
"""A source or a schedule in a zone to the east may be a day ahead."""


def day_number(day: date) -> int:
    return (day - EPOCH).days


def day_date(number: float) -> date:
    return EPOCH + timedelta(days=int(number))


def as_date(given: date | str | None, name: str = "as_of") -> date | None:
    """Check a date that a user gives."""
    if given is None or isinstance(given, date):
        return given.date() if isinstance(given, datetime) else given
    try:
        return datetime.fromisoformat(str(given)).date()
    except ValueError:
        raise InputError(f'{name}: "{given}" is not a date. Write it as 2025-03-31.') from None


class FutureNightError(InputError):
    pass


def tomorrow() -> date:
    return date.today() + AHEAD_OF_US


def refuse_future(night: date) -> None:
    """The latest night is the one that every list shows, so one with a mistyped year would stay that for good."""
    if night > tomorrow():
        raise FutureNightError(f"{night} is still to come, so it has no night yet. Is the year mistyped?")
