"""The local date of each row, for each role that is a date."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from rmcore.base.arrays import FloatArray
from rmcore.base.days import day_number
from rmcore.sources.files import dates
from rmcore.sources.files.grid import Column, is_unknown
from rmcore.sources.files.numbers import NumberReader
from rmcore.sources.files.problems import Problems
from rmcore.sources.files.stamps import Stamps
from rmcore.sources.local_time import Timestamps, in_local_time
from rmcore.sources.planning.plan import TIME_OF_DAY
from rmcore.sources.roles import Roles

_DATED = ("departure", "observed_on", "cancelled_on", "check_out")


class RowDates:
    def __init__(self, of: Mapping[str, list[Column]], roles: Roles, numbers: NumberReader, problems: Problems) -> None:
        self._problems, self._departure = problems, of["departure"][0]
        stamps = {role: Stamps.of(of[role][0]) for role in _DATED if len(of.get(role, [])) == 1}
        columns = [self._without_placeholders(role, each.dates) for role, each in stamps.items()]
        written = dates.read_dates(columns, roles.date_format, problems)
        moments = {
            role: Timestamps(of[role][0], days, each.minutes, each.offsets)
            for (role, each), days in zip(stamps.items(), written, strict=True)
        }
        local = in_local_time(moments, roles.timezone, problems)
        self.days = {role: each.days for role, each in local.items()}
        """Day numbers, NaN where unknown."""
        self.minutes = {role: each.minutes for role, each in local.items() if not np.isnan(each.minutes).all()}
        """The time of day, for the roles that have one."""
        for role in ("departure", "observed_on", "days_before", "check_out"):
            for column in of.get(role, []):
                fault = f"leaves {role} unknown, so the row cannot be placed. Fill it in."
                problems.cells(column, (stamps[role].dates if role in stamps else column).where(is_unknown), fault)
        if "departure" not in self.days:
            self.days["departure"] = self._from_parts(*of["departure"], numbers=numbers)

    def _without_placeholders(self, role: str, column: Column) -> Column:
        """Blank the dates that stand for "never". Only a cancellation can be that."""
        never = column.where(dates.is_placeholder)
        if role == "cancelled_on":
            self._problems.count(never, f'Placeholders in "{column.name}", which are read as never cancelled')
        else:
            self._problems.cells(column, never, "is a placeholder, not a date. Correct it.")
        return replace(column, texts=["" if dates.is_placeholder(text) else text for text in column.texts])

    def times_of_day(self) -> Column:
        """Return the departures' local times, as in 07:15."""
        minutes = self.minutes.get("departure")
        if minutes is None:
            fault = f"has no time of day, which {TIME_OF_DAY} stands for. If a column has it, name that in leg."
            self._problems.question(self._departure, fault)
            minutes = np.zeros(len(self._departure.codes))
        untimed = np.isnan(minutes) & ~np.isnan(self.days["departure"])
        self._problems.cells(self._departure, untimed, "has no time of day, as the other departures do. Add it.")
        times, codes = np.unique(np.nan_to_num(minutes).astype(int), return_inverse=True)
        return Column.of((f"{time // 60:02}:{time % 60:02}" for time in times.tolist()), codes, TIME_OF_DAY)

    def _from_parts(self, year: Column, month: Column, day: Column, *, numbers: NumberReader) -> FloatArray:
        months = np.array([dates.month_number(text) or np.nan for text in month.texts])[month.codes]
        fault = "is not a month. The departure's columns are year, month and day, in this order."
        self._problems.cells(month, np.isnan(months) & ~month.where(is_unknown), fault)
        years, days = numbers.read([year, day])
        years = np.where(years < 70, years + 2000, years)
        written = pl.Series(years * 1e8 + months * 1e4 + days)
        known, first = written.is_not_nan().to_numpy(), written.arg_unique().to_numpy()
        distinct = [_day_number(years[row], months[row], days[row]) for row in first]
        found = written.replace_strict(written[first], pl.Series(distinct, dtype=pl.Float64)).to_numpy(writable=True)
        self._problems.cells(day, known & np.isnan(found), "is not a day of that month and year. Correct the date.")
        return dates.within_range(found, year, self._problems)


def _day_number(year: float, month: float, day: float) -> float:
    try:
        return day_number(date(int(year), int(month), int(day))) if day % 1 == year % 1 == 0 else np.nan
    except (ValueError, OverflowError):
        return np.nan
