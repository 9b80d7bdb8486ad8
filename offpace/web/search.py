"""What is typed into a search or a filter: some words of a leg's name, and perhaps a date."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from datetime import date

from rmcore.sources.files.dates import order_of, readings

_LONGEST_DATE = 5
"""In words, as in "Friday 3rd of January 2025"."""
_MOST_YEARS_AWAY = 15
_PAST_WEIGHT = 3
"""A date without a year is the nearest such day, where one in the past counts as this many times as far."""
_OF_A_HEADING = re.compile(r"^[\d,]+ [a-z]+ on\b|\b\d\d?(?: [A-Z][a-z]{2}(?: \d{4})?)? to(?= \d)")
"""As in "12 departures on 3 Jan" and "Coast, 1 to 3 Jan"."""


def plain(text: str) -> str:
    return "".join(each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each)).casefold()


def names_with(words: str, names: Iterable[str]) -> list[str]:
    """
    >>> names_with("zurich, 07", ["Zürich 07:15", "Zürich 09:15"])
    ['Zürich 07:15']
    >>> names_with("rb/bb", ["rb / bb / 877"])
    ['rb / bb / 877']
    """
    wanted = re.findall(r"[^\s,/]+", plain(words))
    return [name for name in names if all(word in plain(name) for word in wanted)]


def dates_in(text: str, today: date, date_format: str | None = None) -> Iterator[tuple[str, date]]:
    """Yield each way to take a date out of a text, with the words that are left. The longest date comes first.

    >>> [(words, str(day)) for words, day in dates_in("coast Jan 3rd", date(2025, 1, 4))]
    [('coast', '2025-01-03')]
    """
    words = _OF_A_HEADING.sub(" ", text).split()
    for length in range(min(len(words), _LONGEST_DATE), 0, -1):
        for start in reversed(range(len(words) - length + 1)):
            if day := _date(" ".join(words[start : start + length]).strip(","), today, date_format):
                yield " ".join(words[:start] + words[start + length :]).strip(", "), day


def _date(text: str, today: date, date_format: str | None) -> date | None:
    """Bare numbers are those of trains, except the eight digits of a whole date."""
    if not re.search(r"[^\d ]|^\d{8}$", text):
        return None
    found = [*readings(text).items()]
    if not found and not re.fullmatch(r"\d+\.\d\d", text):
        years = (today.year - 1, today.year, today.year + 1)
        found = [pair for year in years for pair in readings(f"{text} {year}").items()]
    found = [(order, day) for order, day in found if abs(day.year - today.year) <= _MOST_YEARS_AWAY]
    usual = order_of(date_format) if date_format else "dmy" if "/" not in text else None

    def distance(reading: tuple[str, date]) -> tuple[bool, bool, int]:
        order, days = reading[0], (reading[1] - today).days
        return usual not in (None, order), order == "ymd", max(days, -_PAST_WEIGHT * days)

    return min(found, key=distance)[1] if found else None
