"""A user's query, and its parameters `:since` and `:since_utc`."""

import re
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from typing import Any
from zoneinfo import ZoneInfo

from rmcore.base.errors import InputError

RowBatches = Generator[tuple[Sequence[str], Sequence[Sequence[Any]]], None, None]
"""A query's result, as its headers and some of its rows at a time."""
ROWS_AT_ONCE = 5_000

_NO_RECORDS = date(1970, 1, 1)
_NOT_CODE = r"""\b[eE]'(?:[^'\\]|\\.|'')*'|'[^']*'|"[^"]*"|`[^`]*`|(?P<tag>\$\w*\$).*?(?P=tag)|--[^\n]*|/\*.*?\*/"""
_CAST = r"(?P<cast>::(?:(?P<type>date|datetime|text|char)\b(?!\s*[(\[]|\s+varying))?)?"
"""A cast to one of these types is written out, so that it works in any database."""
_PARAMETER = re.compile(rf"{_NOT_CODE}|(?<![:\w]):(?P<name>since(?:_utc)?)\b{_CAST}", re.DOTALL)


def uses_since(text: str | None) -> bool:
    return any(found["name"] for found in _PARAMETER.finditer(text or ""))


@dataclass(frozen=True)
class Query:
    text: str
    since: date | None
    """The last day that the records hold."""
    zone: ZoneInfo | None
    """The one in which days are counted."""

    def parameters(self) -> dict[str, date]:
        """
        >>> query = Query("WHERE sold >= :since_utc", date(2025, 3, 14), ZoneInfo("Australia/Sydney"))
        >>> str(query.parameters()["since_utc"])
        '2025-03-13 13:00:00'
        """
        day = self.since or _NO_RECORDS
        start = datetime.combine(day, time(), self.zone or UTC).astimezone(UTC).replace(tzinfo=None)
        used = {found["name"] for found in _PARAMETER.finditer(self.text)}
        if "since_utc" in used and self.zone is None:
            raise InputError(
                'query: :since_utc needs the zone in which days are counted. Set timezone, if only to "UTC".'
            )
        return {name: value for name, value in (("since", day), ("since_utc", start)) if name in used}

    def marked(self, sign: str) -> str:
        """Give the parameters a driver's sign, except in quotes and comments. Brackets set one apart from its cast.

        >>> Query("SELECT ':since' WHERE day > :since::timestamp(0)", None, None).marked("$")
        "SELECT ':since' WHERE day > ($since)::timestamp(0)"
        >>> Query("WHERE day > :since::date", None, None).marked("$")
        'WHERE day > CAST($since AS date)'
        """

        def with_sign(found: re.Match[str]) -> str:
            if not found["name"]:
                return found[0]
            if found["type"]:
                return f"CAST({sign}{found['name']} AS {found['type']})"
            return f"({sign}{found['name']})::" if found["cast"] else sign + found["name"]

        return _PARAMETER.sub(with_sign, self.text)
