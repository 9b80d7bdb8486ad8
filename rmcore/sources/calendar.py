"""A calendar of known events, which marks alerts as explained or unexplained."""

import logging
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from rmcore.base.errors import InputError
from rmcore.base.options import suggest
from rmcore.bookings import limits
from rmcore.sources import headers
from rmcore.sources.files.dates import looks_like_date, read_dates
from rmcore.sources.files.frames import is_frame, read_frame
from rmcore.sources.files.grid import Column, Grid, is_unknown
from rmcore.sources.files.problems import Problems
from rmcore.sources.files.table import read_table, with_rows

_HEADERS = {
    "date": "(?:event|holiday)?(?:date|day)|(?:date)?(?:start|begin|from|first)s?(?:date|day|on)?",
    "end": "(?:date)?(?:end|to|until|till|through|last)s?(?:date|day|on)?",
    "event": "(?:event|holiday)(?:name)?|name|title|description|what|occasion",
}
EVENTS = pl.Schema({"departure": pl.Date, "event": pl.String, "only": pl.String})
LONGEST_EVENT = 366
_MOST_EVENT_DAYS = 1_000_000


@dataclass(frozen=True, eq=False)
class Calendar:
    days: pl.DataFrame | None
    """A row for each day of each event. `only` names its leg, where it does not concern all."""
    country: str | None

    @property
    def notes(self) -> tuple[str, ...]:
        if (self.country or "").strip().upper() not in ("GB", "GBR", "UK"):
            return ()
        return (
            f"country {self.country} has only the holidays that the whole kingdom shares, without Easter Monday "
            "and the late summer bank holiday. Set GB-ENG, GB-WLS, GB-SCT or GB-NIR.",
        )

    def explain(self, departures: pl.DataFrame) -> pl.DataFrame:
        """Add each departure's `event`, and whether it is `explained`. Both are null without a calendar."""
        if self.days is None and self.country is None:
            return departures.with_columns(event=pl.lit(None, pl.String), explained=pl.lit(None, pl.Boolean))
        days = self.events(departures["departure"].dt.year().unique())
        keys = departures.select("leg", "departure")
        own = days.drop_nulls("only").rename({"only": "leg"})
        general = keys.join(days.filter(pl.col("only").is_null()).drop("only"), "departure")
        events = pl.concat([general, own.select(general.columns)]).group_by("leg", "departure")
        named = events.agg(pl.col("event").unique().sort().str.join("; "))
        joined = departures.join(named, ["leg", "departure"], "left", maintain_order="left")
        return joined.with_columns(explained=pl.col("event").is_not_null())

    def events(self, years: Iterable[int]) -> pl.DataFrame:
        """Return the calendar's days, with the public holidays of some years."""
        return pl.concat([EVENTS.to_frame() if self.days is None else self.days, self._holidays(years)])

    def unknown_legs(self, departures: pl.DataFrame) -> tuple[str, ...]:
        """Return the legs that the calendar names, and that have none of the departures."""
        named = set() if self.days is None else set(self.days["only"].drop_nulls())
        return tuple(sorted(named - set(departures["leg"])))

    def _holidays(self, years: Iterable[int]) -> pl.DataFrame:
        """People also travel on the day before a holiday, and on the day after."""
        rows = []
        if self.country is not None:
            years = {year + step for year in years for step in (-1, 0, 1)}
            for day, name in _public_holidays(self.country, sorted(years)).items():
                around = {-1: f"the day before {name}", 0: name, 1: f"the day after {name}"}
                rows += [(day + timedelta(step), event, None) for step, event in around.items()]
        return pl.DataFrame(rows, EVENTS, orient="row")


def read_calendar(source: Any, country: str | None) -> Calendar:
    """Take a file, a Polars or pandas frame, or None."""
    if country is not None:
        _public_holidays(country, [])
    calendar = Calendar(None if source is None else _read_events(_table_of(source)), country)
    for note in calendar.notes:
        logging.getLogger("rmcore").warning(note)
    return calendar


def _table_of(source: Any) -> Grid:
    if isinstance(source, str | os.PathLike):
        return read_table(Path(source), _header_merit)
    if is_frame(source) and hasattr(type(source), "columns"):
        return with_rows(read_frame(source))
    raise InputError(f"calendar must be a file or a frame; got {type(source).__name__}.")


def _public_holidays(country: str, years: list[int]) -> dict[Any, str]:
    import holidays

    code, _, region = country.strip().upper().partition("-")
    try:
        whole = holidays.country_holidays(code)
    except (NotImplementedError, TypeError):
        raise InputError(
            f'country: no holidays are known for "{country}". Use an ISO code, such as DE or DE-BY.'
        ) from None
    regions = {name.upper(): name for name in (*whole.subdivisions, *whole.subdivisions_aliases)}
    if region and region not in regions:
        raise InputError(
            f'country: {code} has no region "{country.partition("-")[2]}". {suggest(region, whole.subdivisions)}'
        )
    return dict(holidays.country_holidays(code, regions.get(region), years, language="en_US"))


def _role(header: str) -> str | None:
    roles = [role for role, pattern in _HEADERS.items() if re.fullmatch(pattern, headers.key(header))]
    return "leg" if headers.means(header, "leg") else roles[0] if roles else None


def _header_merit(cells: Sequence[str]) -> int:
    return len({_role(cell) for cell in cells[:60]} - {None})


def _read_events(grid: Grid) -> pl.DataFrame:
    found = _columns(grid)
    dated = found["date"].where(looks_like_date)
    # Below the last event, a row with text in one cell alone is a note.
    lone = np.sum([column.where(bool) for column in grid.columns], axis=0) == 1
    grid = grid.take(~(lone & (np.cumsum(dated[::-1])[::-1] == 0) & dated.any()))
    found, problems = _columns(grid), Problems(grid)
    first, *rest = read_dates([found[role] for role in ("date", "end") if role in found], None, problems)
    last = np.where(np.isnan(rest[0]), first, rest[0]) if rest else first
    problems.cells(found["date"], found["date"].where(is_unknown), "gives the event no date. Fill it in.")
    if rest:
        problems.cells(found["end"], last < first, "is before the event's start. Correct it.")
        problems.cells(found["end"], last - first > LONGEST_EVENT, "is more than a year after the start. Correct it.")
    try:
        problems.raise_any()
    except InputError as error:
        remedy = re.sub(r"Set date_format to .*", "Write the dates as 2025-03-31.", str(error))
        raise InputError(remedy.replace(", or set date_format", "")) from None
    limits.refuse_above(_MOST_EVENT_DAYS, (last - first + 1).sum(), grid.source, "days of events")

    def texts(role: str) -> pl.Expr:
        column = found.get(role)
        return (
            pl.lit(pl.Series(column.texts).gather(column.codes)).replace("", None)
            if column
            else pl.lit(None, pl.String)
        )

    days = pl.int_ranges(pl.Series(first).cast(pl.Int32), pl.Series(last + 1).cast(pl.Int32), dtype=pl.Int32)
    events = pl.select(departure=days, event=texts("event").fill_null("known event"), only=texts("leg"))
    return events.explode("departure").cast(EVENTS)


def _columns(grid: Grid) -> dict[str, Column]:
    found: dict[str, Column] = {}
    for column in grid.columns:
        role = _role(column.name)
        if role and (role not in found or (role == "date" and not found[role].mostly(looks_like_date))):
            found[role] = column
    if "date" not in found:
        raise InputError(f"{grid.source}: a calendar needs the columns date and event, and may have end and leg.")
    return found
