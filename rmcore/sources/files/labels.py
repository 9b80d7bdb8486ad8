"""What can stand for a column from outside the table: the names of its file, folder and sheet, and its title."""

import re
from collections.abc import Sequence

from rmcore.sources.files.dates import looks_like_date, readings
from rmcore.sources.files.grid import Column, FilePart, Grid

LABELS = ("@file", "@sheet", "@title", "@folder")

_DATE = re.compile(
    r"(?<!\d)(?:"
    r"(?P<iso>(?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)? ?(?:Z|UTC|[+-]\d\d:?\d\d))"
    r"|(?:19|20)\d\d(?P<a>[-/._ ])\d\d?(?P=a)\d\d?"
    r"|\d\d?(?P<b>[-/._ ])\d\d?(?P=b)(?:19|20)\d\d"
    r"|(?:19|20)\d\d[-_ ][^\W\d_]{3,9}[-_ ]\d\d?"
    r"|\d\d?(?:st|nd|rd|th|\.)?[-_ ]?[^\W\d_]{3,9}\.?,?[-_ ]?(?:(?:19|20)\d\d|\d\d)"
    r"|(?<![^\W\d_])[^\W\d_]{3,9}\.?[-_ ]\d\d?(?:st|nd|rd|th)?,?[-_ ](?:19|20)\d\d"
    r"|(?:19|20)\d\d年\d\d?月\d\d?日"
    r"|(?P<packed>\d{8})(?:\d{4}|\d{6})?"
    r"|\d\d?(?P<c>[-/.])\d\d?(?P=c)\d\d"
    r")(?!\d)"
)
_SAYS_WHEN = re.compile(
    r"(?:as[ _]?(?:of|at)|snapshot|business date|stand|run|printed|created|generated|exported|extracted)"
    r"(?:[ _]?(?:date|on|at|vom))?[\W_]*(?:[a-z]+day[\W_]*)?$",
    re.IGNORECASE,
)
_JOINTS = "-_|/:;,=. "


def label_of(part: FilePart, label: str) -> str:
    return str(getattr(part, label[1:]))


def dates_in(text: str) -> list[re.Match[str]]:
    found, at = [], 0
    while match := _DATE.search(text, at):
        is_date = looks_like_date(_date_text(match))
        found += [match] * is_date
        at = match.end() if is_date else match.start() + 1
    return found


def _date_text(match: re.Match[str]) -> str:
    return (match["packed"] or match[0]).replace("_", "-")


def date_in(text: str) -> str | None:
    """Return the one date in a text. Of several, it is the one that is introduced as the day of the report.

    >>> date_in("otb_20250218_0530"), date_in("Stays 1 Mar 2025 to 9 Mar 2025, as of 18 Feb 2025"), date_in("Q1 2025")
    ('20250218', '18 Feb 2025', None)
    """
    found = dates_in(text)
    if len({frozenset(readings(_date_text(each)).values()) for each in found}) > 1:
        found = [each for each in found if _SAYS_WHEN.search(text, 0, each.start())]
        found = [each for each in found if re.search("(?i)as[ _]?(?:of|at)[\\W_]*$", text[: each.start()])] or found
    dates = {frozenset(readings(_date_text(each)).values()) for each in found}
    return _date_text(found[0]) if len(dates) == 1 else None


def without_date(text: str) -> str:
    """
    >>> without_date("North_2025-03-01"), without_date("20250301 Coast Line")
    ('North', 'Coast Line')
    """
    for match in reversed(dates_in(text)):
        text = f"{text[: match.start()].rstrip(_JOINTS)} {text[match.end() :].lstrip(_JOINTS)}"
    return text.strip()


def label_column(grid: Grid, label: str, texts: Sequence[str]) -> Column:
    """Return a column with one text for each part of the table."""
    return Column.of(texts, grid.part_of, label).take(slice(None))


def dated_labels(grid: Grid) -> list[str]:
    """Return the labels that give every part of the table a date, those that differ most between the parts first."""
    dates = {label: [date_in(label_of(part, label)) for part in grid.parts] for label in LABELS}
    return sorted((label for label in LABELS if all(dates[label])), key=lambda label: -len(set(dates[label])))
