"""Reading the cells of each role as values, and checking them."""

import re
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from rmcore.base.arrays import FloatArray
from rmcore.base.days import day_number
from rmcore.base.errors import InputError
from rmcore.bookings import limits
from rmcore.sources.files import dates
from rmcore.sources.files.grid import Column, Grid, is_unknown
from rmcore.sources.files.numbers import NumberReader
from rmcore.sources.files.problems import Problems
from rmcore.sources.keys import looks_like_key, split_key
from rmcore.sources.plan import Plan
from rmcore.sources.roles import Roles

ONE_LEG = "all"
_NUMERIC = ("days_before", "count", "nights", "price", "capacity", "booking_limit")
_DAY_WORDS = re.compile(r"^[DT] ?(?=-?\d+$)|(?<=\d) ?(?:d|days?)$", re.IGNORECASE)
_YES = {"1", "1.0", "true", "yes", "y"}


def read_records(grid: Grid, plan: Plan, roles: Roles) -> pl.DataFrame:
    """Return one typed record for each row of a long table, or each count cell of a wide one.

    The columns are `row`, `leg`, `departure` (a day number), `days_before` and `count` (null where unknown), and those
    of `cancelled_on`, `nights`, `price`, `capacity`, `fare_class` and `booking_limit` that the file has.
    """
    return _Reader(grid, plan, roles).records()


class _Reader:
    def __init__(self, grid: Grid, plan: Plan, roles: Roles) -> None:
        self._grid, self._plan, self._roles = grid, plan, roles
        self._problems = Problems(grid)
        self._of = {role: plan.columns(grid, role) for role in plan.positions}
        departure = self._of["departure"]
        if len(departure) == 1 and departure[0].mostly(looks_like_key):
            legs, days = split_key(departure[0])
            self._of["leg"] = [legs if column is departure[0] else column for column in self._of.get("leg", departure)]
            self._of["departure"] = [days]
        for column in self._of.get("days_before", []):
            self._of["days_before"] = [replace(column, texts=[_DAY_WORDS.sub("", text) for text in column.texts])]
        numeric = [column for role in _NUMERIC for column in self._of.get(role, [])]
        self._numbers = NumberReader(numeric + self._of["departure"], roles.decimal, self._problems)

    def records(self) -> pl.DataFrame:
        days = self._dates()
        fields = {
            "row": pl.Series(self._grid.rows),
            "leg": self._names("leg") if "leg" in self._of else pl.lit(ONE_LEG, pl.Enum([ONE_LEG])),
            "departure": _whole(days["departure"]),
        }
        if not self._plan.checkpoints:
            fields["days_before"] = _whole(self._days_before(days))
        fields |= self._optional(days)
        counts = self._numbers.read(self._of.get("count", []), counts=True)
        self._check_checkpoints()
        self._problems.raise_any()
        frame = pl.select(field.alias(name) for name, field in fields.items())
        if not self._plan.checkpoints:
            total = pl.Series(sum(counts[1:], counts[0]), nan_to_null=True) if counts else pl.lit(1.0)
            return frame.with_columns(count=total)
        return pl.concat(
            frame.with_columns(days_before=pl.lit(day, pl.Int32), count=pl.Series(values, nan_to_null=True))
            for day, values in zip(self._plan.checkpoints, counts, strict=True)
        )

    def _check_checkpoints(self) -> None:
        days = self._plan.checkpoints
        limits.refuse_above(limits.ROWS, len(days) * len(self._grid.rows), self._grid.source, "counts")
        for day, column in zip(days, self._of.get("count", []), strict=False):
            if day > limits.DAYS_BEFORE:
                limit = f"more than {limits.DAYS_BEFORE:,} days before departure, which is the limit"
                self._problems.question(column, f"is {limit}. Remove or rename it.")

    def _names(self, role: str) -> pl.Series:
        """Return a role's texts, with several columns joined by a slash."""
        joined = self._of[role][0]
        for column in self._of[role]:
            self._problems.cells(column, ~column.where(bool), f"names no {role.replace('_', ' ')}. Fill it in.")
        for column in self._of[role][1:]:
            pairs, codes = np.unique(joined.codes.astype(np.int64) << 32 | column.codes, return_inverse=True)
            joined = Column.of((f"{joined.texts[p >> 32]} / {column.texts[p & 0xFFFFFFFF]}" for p in pairs), codes)
            if len(joined.texts) < len(pairs):
                raise InputError(f'{self._grid.source}: two legs get one name when joined by " / ". Rename one.')
        return pl.Series(joined.texts, dtype=pl.Enum(sorted(joined.texts))).gather(joined.codes)

    def _dates(self) -> dict[str, FloatArray]:
        dated = [role for role in ("departure", "observed_on", "cancelled_on") if len(self._of.get(role, [])) == 1]
        columns = [self._of[role][0] for role in dated]
        days = dict(zip(dated, dates.read_dates(columns, self._roles.date_format, self._problems), strict=True))
        for role in ("departure", "observed_on", "days_before"):
            for column in self._of.get(role, []):
                fault = f"leaves {role} unknown, so the row cannot be placed. Fill it in, or remove the row."
                self._problems.cells(column, column.where(is_unknown), fault)
        if "departure" not in days:
            days["departure"] = self._date_from_parts(*self._of["departure"])
        return days

    def _date_from_parts(self, year: Column, month: Column, day: Column) -> FloatArray:
        months = np.array([dates.month_number(text) or np.nan for text in month.texts])[month.codes]
        fault = "is not a month. The departure's columns are year, month and day, in this order."
        self._problems.cells(month, np.isnan(months) & ~month.where(is_unknown), fault)
        years, days = self._numbers.read([year, day])
        parts = np.column_stack([np.where(years < 70, years + 2000, years), months, days])
        known = ~np.isnan(parts).any(axis=1)
        _, first, codes = np.unique(np.nan_to_num(parts) @ [1e8, 1e4, 1], return_index=True, return_inverse=True)
        numbers = np.array([_day_number(*parts[row]) for row in first], float)[codes]
        self._problems.cells(day, known & np.isnan(numbers), "is not a day of that month and year. Correct the date.")
        return dates.within_range(numbers, year, self._problems)

    def _days_before(self, days: dict[str, FloatArray]) -> FloatArray:
        if "observed_on" in days:
            column, before = self._of["observed_on"][0], days["departure"] - days["observed_on"]
            self._problems.cells(column, before < 0, "is after the departure. Correct it, or remove the row.")
        else:
            column, (before,) = self._of["days_before"][0], self._numbers.read(self._of["days_before"])
            if (before < 0).sum() > (before > 0).sum():
                before = -before
            fault = "has the other sign than the rest, so it lies after the departure. Correct it, or remove the row."
            self._problems.cells(column, before < 0, fault)
            self._problems.cells(column, before % 1 > 0, "is not a whole number of days. Correct it.")
        fault = f"is more than {limits.DAYS_BEFORE:,} days before departure, which is the limit. Correct it."
        self._problems.cells(column, before > limits.DAYS_BEFORE, fault)
        return before

    def _optional(self, days: dict[str, FloatArray]) -> dict[str, pl.Series]:
        fields: dict[str, pl.Series] = {}
        for role in ("price", "capacity", "booking_limit"):
            if role in self._of:
                (values,) = self._numbers.read(self._of[role], counts=role != "price")
                fields[role] = pl.Series(values, nan_to_null=True)
                if role != "price":
                    self._problems.cells(self._of[role][0], values < 0, "is negative. Correct it.")
        if "fare_class" in self._of:
            fields["fare_class"] = self._names("fare_class")
        if "nights" in self._of:
            fields["nights"] = _whole(self._nights())
        if self._of.keys() & {"cancelled_on", "cancelled_if"}:
            fields["cancelled_on"] = _whole(self._cancelled_on(days))
        return fields

    def _nights(self) -> FloatArray:
        parts = self._numbers.read(self._of["nights"])
        for column, nights in zip(self._of["nights"], parts, strict=True):
            unusable = (nights < 0) | (nights % 1 > 0) | column.where(is_unknown)
            self._problems.cells(column, unusable, "is not a whole number of nights. Correct it.")
            fault = f"is more than {limits.NIGHTS} nights, which is the limit. Correct it."
            self._problems.cells(column, nights > limits.NIGHTS, fault)
        return sum(parts[1:], parts[0])

    def _cancelled_on(self, days: dict[str, FloatArray]) -> FloatArray:
        """Return the day on which each row left the books. Without such a column, a cancelled row never counts."""
        left = days.get("cancelled_on", np.full(len(self._grid.rows), day_number(limits.FIRST_DATE), float))
        if not self._roles.cancelled_if:
            return left
        column, wanted = self._of["cancelled_if"][0], self._roles.cancelled_if.partition("=")[2].strip().casefold()
        cancelled = column.where(lambda text: text.casefold() == wanted or {text.casefold(), wanted} <= _YES)
        near = [text for text in column.texts if text.casefold()[:4] == wanted[:4]]
        if not cancelled.any() and near:
            self._problems.question(column, f'no row meets cancelled_if. Did you mean "{near[0]}"?')
        for dated in self._of.get("cancelled_on", []):
            fault = "gives no date, though the row is cancelled. Fill it in."
            self._problems.cells(dated, cancelled & dated.where(is_unknown), fault)
        return np.where(cancelled, left, np.nan)


def _day_number(year: float, month: float, day: float) -> float:
    try:
        return day_number(date(int(year), int(month), int(day))) if day % 1 == year % 1 == 0 else np.nan
    except (ValueError, OverflowError):
        return np.nan


def _whole(values: FloatArray) -> pl.Series:
    return pl.Series(values).cast(pl.Int32, strict=False)
