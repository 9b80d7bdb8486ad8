"""Reading the cells of each role as values, and checking them."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from rmcore.base.arrays import BoolArray, FloatArray
from rmcore.base.days import day_number
from rmcore.base.errors import InputError
from rmcore.bookings import limits
from rmcore.sources.conditions import Condition, values_of
from rmcore.sources.files.grid import Column, combined_codes, is_excel_error, is_unknown
from rmcore.sources.files.numbers import NumberReader, currencies
from rmcore.sources.files.problems import Problems
from rmcore.sources.keys import looks_like_key, split_key
from rmcore.sources.planning.plan import TIME_OF_DAY, Plan
from rmcore.sources.roles import Roles
from rmcore.sources.row_dates import RowDates

ONE_LEG = "all"
NO_SEGMENT = "(none)"
_AMOUNTS = ("price", "total_price", "offered_price", "capacity", "booking_limit")
_NUMERIC = ("days_before", "count", "nights", *_AMOUNTS, "departure")
_DAY_WORDS = re.compile(r"^[DT] ?(?=-?\d+$)|(?<=\d) ?(?:d|days?)$", re.IGNORECASE)
_LATEST_ENTRY = 31
"""Days after a departure, or after the end of a stay, within which a booking is taken as entered late."""


def read_records(plan: Plan, roles: Roles) -> tuple[pl.DataFrame, list[str]]:
    """Return one typed record for each row of a long table, or each count cell of a wide one, and notes on them.

    The columns are `row` (its place in the grid), `leg`, `departure` (a day number), `days_before` (negative for a sale
    that was entered late) and `count` (null where unknown), and those of `cancelled_on`, `nights`, `price`, `capacity`,
    `offered_price`, `fare_class`, `booking_limit`, `segment`, `booking_id` and `observed_at` (the time of day) that the
    table has.
    """
    reader = _Reader(plan, roles)
    return reader.records(), reader.problems.notes


class _Reader:
    def __init__(self, plan: Plan, roles: Roles) -> None:
        self._grid, self._plan, self._roles = plan.grid, plan, roles
        self.problems = Problems(plan.grid)
        self._of = {role: plan.columns(role) for role in plan.positions}
        departure = self._of["departure"]
        if len(departure) == 1 and departure[0].mostly(looks_like_key):
            legs, days = split_key(departure[0])
            self._of["leg"] = [legs if column is departure[0] else column for column in self._of.get("leg", departure)]
            self._of["departure"] = [days]
        for column in self._of.get("days_before", []):
            self._of["days_before"] = [replace(column, texts=[_DAY_WORDS.sub("", text) for text in column.texts])]
        numeric = [column for role in _NUMERIC for column in self._of.get(role, [])]
        self._numbers = NumberReader(numeric, roles.decimal, self.problems)
        self._dates = RowDates(self._of, roles, self._numbers, self.problems)

    def records(self) -> pl.DataFrame:
        self._check_widths()
        self._check_checkpoints()
        counts = self._numbers.read(self._of.get("count", []), counts=True)
        units = sum(counts[1:], counts[0]) if counts else np.ones(len(self._grid.rows))
        fields = self._fields(units)
        self._check_counts(counts, fields.get("capacity"))
        self.problems.settle(skip=self._roles.bad_rows == "skip")
        frame = pl.DataFrame(fields)
        if not self._plan.checkpoints:
            return self._placed(frame.with_columns(count=_known(units)).filter(~self.problems.is_bad))
        return pl.concat(
            frame.with_columns(days_before=pl.lit(day, pl.Int32), count=_known(values)).filter(~self.problems.is_bad)
            for day, values in zip(self._plan.checkpoints, counts, strict=True)
        )

    def _check_counts(self, counts: list[FloatArray], capacity: pl.Series | None) -> None:
        """Overbooking makes what is free negative, so that is no fault."""
        for column, values in zip(self._of.get("count", []), counts, strict=True):
            if self._plan.counts_free and capacity is not None:
                self.problems.cells(column, values > capacity.to_numpy(), "is more than the capacity. Correct either.")
            if self._plan.counts_free:
                self.problems.count(values < 0, f'Rows with a negative "{column.name}", which are read as overbooked')
            elif self._plan.cumulative:
                remedy = "Correct it; if rows add up, give the column the role sales."
                self.problems.cells(column, values < 0, f"is negative, which a cumulative count cannot be. {remedy}")
            elif self._roles.incremental and self._plan.adds_up and not self._plan.checkpoints:
                self.problems.cells(
                    column, column.where(is_unknown), "is no count, which an incremental file must have. Fill it in."
                )

    def _fields(self, units: FloatArray) -> dict[str, pl.Series]:
        count = len(self._grid.rows)
        fields = {
            "row": pl.int_range(count, dtype=pl.Int32, eager=True),
            "departure": _whole(self._dates.days["departure"]),
        }
        fields["leg"] = (
            self._names("leg") if "leg" in self._of else pl.repeat(ONE_LEG, count, dtype=pl.Enum([ONE_LEG]), eager=True)
        )
        fields |= {role: self._names(role) for role in ("fare_class", "segment") if role in self._of}
        nights = self._nights()
        if nights is not None:
            fields["nights"] = _whole(nights)
        if not self._plan.checkpoints:
            fields["days_before"] = _whole(self._days_before(nights))
        if self._plan.has("cancelled_on", "cancelled_if"):
            fields["cancelled_on"] = _whole(self._cancelled_on(nights))
        if self._plan.has("booking_id") and self._plan.adds_up:
            ids = self._joined(self._of["booking_id"])
            fields["booking_id"] = pl.Series(
                [None if is_unknown(text) else text for text in ids.texts], dtype=pl.String
            ).gather(ids.codes)
        if not self._plan.adds_up and (minutes := self._dates.minutes.get("observed_on")) is not None:
            fields["observed_at"] = _whole(minutes)
        return fields | self._amounts(units if nights is None else units * nights)

    def _placed(self, frame: pl.DataFrame) -> pl.DataFrame:
        """A snapshot from after the day of departure, when no-shows are gone, is no part of the booking curve."""
        if self._plan.adds_up or not (late := (frame["days_before"] < 0).sum()):
            return frame
        if late == len(frame):
            raise InputError(f"{self._grid.source}: every count is from after the departure. Check the roles.")
        self.problems.notes.append(f"Counts from after the day of departure, which are left out: {late:,}.")
        return frame.filter(pl.col("days_before") >= 0)

    def _check_widths(self) -> None:
        """A cell beyond the header means that the row's cells may have slipped."""
        if self._grid.widths is not None and (beyond := [each for each in self._grid.columns if not each.name]):
            fault = ": the row has more cells than the header. Put quotes around a cell that holds the delimiter."
            self.problems.rows(np.logical_or.reduce([column.where(bool) for column in beyond]), lambda row: fault)

    def _check_checkpoints(self) -> None:
        days = self._plan.checkpoints
        limits.refuse_above(limits.ROWS, len(days) * len(self._grid.rows), self._grid.source, "counts")
        for day, column in zip(days, self._of.get("count", []), strict=False):
            if day > limits.DAYS_BEFORE:
                limit = f"more than {limits.DAYS_BEFORE:,} days before departure, which is the limit"
                self.problems.question(column, f"is {limit}. Remove or rename it.")

    def _names(self, role: str) -> pl.Series:
        columns = [self._dates.times_of_day() if each.name == TIME_OF_DAY else each for each in self._of[role]]
        for column in columns:
            if role != "segment" and column.name != TIME_OF_DAY:
                self.problems.cells(column, ~column.where(bool), f"names no {role.replace('_', ' ')}. Fill it in.")
            self.problems.cells(column, column.where(is_excel_error), "is an error of Excel's, not a name. Correct it.")
        if role == "segment":
            columns = [Column.of((text or NO_SEGMENT for text in each.texts), each.codes) for each in columns]
        joined = self._joined(columns)
        return pl.Series(joined.texts, dtype=pl.Enum(sorted(joined.texts))).gather(joined.codes)

    def _joined(self, columns: list[Column]) -> Column:
        """Join the texts of several columns by a slash."""
        if len(columns) == 1:
            return columns[0]
        codes = combined_codes(columns, len(self._grid.rows))
        firsts = np.unique(codes, return_index=True)[1].tolist()
        joined = Column.of((" / ".join(column.cell(row) for column in columns) for row in firsts), codes)
        if len(joined.texts) < len(firsts):
            raise InputError(f'{self._grid.source}: two legs get one name when joined by " / ". Rename one.')
        return joined

    def _days_before(self, nights: FloatArray | None) -> FloatArray:
        if "observed_on" in self._of:
            column, before = self._of["observed_on"][0], self._dates.days["departure"] - self._dates.days["observed_on"]
        else:
            column, (before,) = self._of["days_before"][0], self._numbers.read(self._of["days_before"])
            before *= self._plan.days_a_step * (-1 if (before < 0).sum() > (before > 0).sum() else 1)
            self.problems.cells(column, before % 1 > 0, "is not a whole number of days. Correct it.")
        fault = f"is more than {limits.DAYS_BEFORE:,} days before departure, which is the limit. Correct it."
        self.problems.cells(column, before > limits.DAYS_BEFORE, fault)
        if self._plan.adds_up:
            too_late = -before > _LATEST_ENTRY + (0 if nights is None else np.nan_to_num(nights))
            self.problems.cells(column, too_late, f"is over {_LATEST_ENTRY} days after the departure. Correct it.")
            self.problems.count(before < 0, "Bookings that were entered after the date, and count on day 0")
        if (before < 0).sum() > max(len(before) / 2, 1):
            self.problems.question(column, "most rows lie after the departure. Are the two dates' roles swapped?")
        return before

    def _amounts(self, units: FloatArray) -> dict[str, pl.Series]:
        fields: dict[str, pl.Series] = {}
        if self._roles.fixed_capacity:
            fields["capacity"] = pl.repeat(self._roles.fixed_capacity, len(units), eager=True)
        for role in _AMOUNTS:
            for column in self._of.get(role, []):
                (values,) = self._numbers.read([column], counts="price" not in role)
                if "price" not in role:
                    self.problems.cells(column, values < 0, "is negative. Correct it.")
                elif len(mixed := currencies(column.texts)) > 1:
                    self.problems.notes.append(f'"{column.name}" mixes {", ".join(mixed)}, which are not converted.')
                if role == "total_price":
                    values = self._per_unit(column, values, units)
                fields[role.removeprefix("total_")] = _known(values)
        return fields

    def _per_unit(self, column: Column, totals: FloatArray, units: FloatArray) -> FloatArray:
        """A refund may have its minus on the units alone."""
        if self._plan.checkpoints:
            self.problems.question(column, "total_price needs one count a row, and this table is wide. Set price.")
        prices: FloatArray = np.divide(totals, units, out=np.full(len(units), np.nan), where=units != 0)
        return np.where(units < 0, np.abs(prices), prices)

    def _nights(self) -> FloatArray | None:
        too_long = f"more than {limits.NIGHTS} nights, which is the limit. Correct it."
        if "check_out" in self._of:
            column, nights = self._of["check_out"][0], self._dates.days["check_out"] - self._dates.days["departure"]
            self.problems.cells(column, nights < 0, "is before the first night. Correct it.")
            self.problems.cells(column, nights > limits.NIGHTS, f"makes {too_long}")
        elif "nights" in self._of:
            parts = self._numbers.read(self._of["nights"])
            for column, part in zip(self._of["nights"], parts, strict=True):
                unusable = (part < 0) | (part % 1 > 0) | column.where(is_unknown)
                self.problems.cells(column, unusable, "is not a whole number of nights. Correct it.")
                self.problems.cells(column, part > limits.NIGHTS, f"is {too_long}")
            nights = sum(parts[1:], parts[0])
        else:
            return None
        self.problems.count(nights == 0, "Stays of no nights, which count on no night")
        return nights

    def _cancelled_on(self, nights: FloatArray | None) -> FloatArray:
        """Return the day on which each row left the books. Without such a column, a cancelled row never counts."""
        days = self._dates.days
        left = days.get("cancelled_on", np.full(len(self._grid.rows), day_number(limits.FIRST_DATE), float))
        if self._roles.cancelled_if:
            left = np.where(self._meets_cancelled_if(self._roles.cancelled_if, left), left, np.nan)
        last = days["departure"] + (0 if nights is None else np.maximum(nights - 1, 0))
        self.problems.count(left > last, "Bookings that were cancelled after the date, and count until day 0")
        return left

    def _meets_cancelled_if(self, condition: str, left: FloatArray) -> BoolArray:
        column = self._of["cancelled_if"][0]
        cancelled = Condition.parse(condition).met_by(column, "cancelled_if", self.problems)
        if not cancelled.any() or cancelled.all():
            rows = "Every" if cancelled.any() else "No"
            self.problems.notes.append(f'{rows} row meets cancelled_if. "{column.name}" has {values_of(column)}.')
        for dated in self._of.get("cancelled_on", []):
            undated = cancelled & np.isnan(left) & ~self.problems.is_bad
            self.problems.cells(dated, undated, "gives no date, though the row is cancelled. Fill it in.")
        return cancelled


def _known(values: FloatArray) -> pl.Series:
    return pl.Series(values, nan_to_null=True)


def _whole(values: FloatArray) -> pl.Series:
    return pl.Series(values).cast(pl.Int32, strict=False)
