"""A budget, from the spreadsheet that a team has: with its months across, or down."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, Literal

import numpy as np
import polars as pl

from rmcore.base.errors import InputError
from rmcore.sources import headers
from rmcore.sources.files.dates import month_number, readings
from rmcore.sources.files.document import Document
from rmcore.sources.files.frames import is_frame, read_frame
from rmcore.sources.files.grid import Column, Grid, is_unknown
from rmcore.sources.files.numbers import NumberReader, currencies, looks_like_number
from rmcore.sources.files.problems import Problems
from rmcore.sources.files.table import TableReader, with_rows

BudgetMeasure = Literal["units", "revenue"]
BUDGET = pl.Schema(
    {"month": pl.Date(), "name": pl.String(), "is_group": pl.Boolean(), "units": pl.Float64(), "revenue": pl.Float64()}
)
"""`name` is a leg or a group, and empty for the whole network. `is_group` says that its header called it a group."""

_MONTH_HEADER = re.compile(r"(?:departure|stay|arrival|travel|budget)?(?:month|period|date)|monat|mois|mes|yearmonth")
_GROUP_HEADER = re.compile(r"(?:group|region|area|corridor)(?:name)?")
_REVENUE = re.compile(r"\b(?:rev(?:enue)?s?|turnover|income|umsatz|chiffre d'affaires|ingresos)\b", re.IGNORECASE)
_UNITS = re.compile(
    r"\b(?:units?|rooms?|room ?nights?|rn|seats?|pax|passengers?|tickets?|visitors?|bookings?|volume)\b", re.IGNORECASE
)
_RATE = re.compile(r"%|\b(?:adr|revpar|occ(?:upancy)?|load factor|yield|price|fare|rate)\b", re.IGNORECASE)
_TOTAL = re.compile(r"(?:(?:grand|sub) ?-?)?totals?\b.*|.*\btotal|sum(?:me)?|gesamt|year|(?:fy|q[1-4]|h[12])\b.*", re.I)
_YEAR = re.compile(r"(?<!\d)(20\d\d)(?!\d)")
_MONTH_AND_YEAR = re.compile(r"([^\W\d]+\.?|\d\d?(?!\d))[-/. ']*(\d{4}|\d\d)|(\d{4})[-/. M年]*([^\W\d]+|\d\d?)月?")

Month = tuple[int | None, int]
"""A year, where the cell has one, and a month."""


@dataclass(frozen=True, eq=False)
class BudgetTable:
    rows: pl.DataFrame = field(default_factory=BUDGET.to_frame)
    """A row of `BUDGET` for each month and name."""
    notes: tuple[str, ...] = ()
    """What was assumed or left out."""


def month_in(text: str) -> Month | None:
    """
    >>> [month_in(text) for text in ("Mar-25", "2025-03", "03/2025", "2025-03-01", "March", "Total", "1200")]
    [(2025, 3), (2025, 3), (2025, 3), (2025, 3), (None, 3), None, None]
    """
    text = re.sub(r"(?i)\s*\bbudget\b\s*", "", text)
    if not text.isdecimal() and (days := set(readings(text).values())):
        # Of 01/03/2025, the reading that starts or ends a month is meant.
        day = min(days, key=lambda each: (1 < each.day < 28, each.year < 2000, each.day))
        return day.year, day.month
    if (parts := _MONTH_AND_YEAR.fullmatch(text)) and not (text.isdecimal() and len(text) != 6):
        month, year = (parts[1], parts[2]) if parts[1] else (parts[4], parts[3])
        if text.isdecimal():
            year, month = text[:4], text[4:]
        number, whole_year = month_number(month), int(year) + 2000 * (len(year) == 2)
        return (whole_year, number) if number and 2000 <= whole_year < 2100 else None
    return (None, number) if not text[:1].isdigit() and (number := month_number(text)) else None


def read_budget(source: Any, year: int, measure: BudgetMeasure | None = None) -> BudgetTable:
    """Take a file, a document, or a Polars or pandas frame.

    `year` is for months that have none, in a file that names none. `measure` is for figures that nothing labels.
    """
    grid = _table_of(source)
    reader = _Reader(grid, year, measure)
    cells = pl.DataFrame(list(reader.cells()), ["row", "month", "name", "is_group", "measure", "value"], orient="row")
    reader.problems.raise_any()
    if cells.is_empty():
        raise InputError(f"{grid.source}: no month has a figure. A budget needs months, and units or revenue for each.")
    key = ["month", "name", "is_group"]
    if len(twice := cells.filter(pl.struct(*key, "measure").is_duplicated()).sort(*key, "measure", "row")):
        first, second = twice.head(2).to_dicts()
        raise InputError(
            f"{grid.place(second['row'])}: {second['name'] or 'the network'} has two budgets of {second['measure']} "
            f"for {second['month']:%B %Y}. The other is in row {grid.rows[first['row']]}. Keep one."
        )
    values = {name: pl.col("value").filter(measure=name).first() for name in ("units", "revenue")}
    return BudgetTable(cells.group_by(key).agg(**values).cast(BUDGET).sort(key), tuple(dict.fromkeys(reader.notes)))


def _table_of(source: Any) -> Grid:
    if isinstance(source, str | os.PathLike | Document):
        (grid,) = TableReader(_header_merit).tables(
            source if isinstance(source, Document) else Document.at(Path(source))
        )
        return with_rows(grid)
    if is_frame(source) and hasattr(type(source), "columns"):
        return with_rows(read_frame(source))
    raise InputError(f"budget must be a file or a frame; got {type(source).__name__}.")


def _header_merit(cells: Sequence[str]) -> int:
    def is_known(cell: str) -> bool:
        return bool(month_in(cell) or _MONTH_HEADER.fullmatch(headers.key(cell)) or _is_name(cell) or _measure_in(cell))

    # The column of months alone makes a header, where the others are named after legs.
    return sum(map(is_known, cells[:60])) + any(_MONTH_HEADER.fullmatch(headers.key(cell)) for cell in cells[:60])


def _is_name(header: str) -> bool:
    return headers.means(header, "leg") or bool(_GROUP_HEADER.fullmatch(headers.key(header)))


def _measure_in(text: str) -> BudgetMeasure | Literal["rate"] | None:
    """
    >>> _measure_in("Room revenue"), _measure_in("Room nights"), _measure_in("ADR"), _measure_in("Budget")
    ('revenue', 'units', 'rate', None)
    """
    text = text.replace("_", " ")
    return (
        "rate"
        if _RATE.search(text)
        else "revenue"
        if _REVENUE.search(text)
        else "units"
        if _UNITS.search(text)
        else None
    )


class _Reader:
    def __init__(self, grid: Grid, year: int, measure: BudgetMeasure | None) -> None:
        self.grid, self.problems = grid, Problems(grid)
        self.notes: list[str] = []
        self._year, self._given_measure = year, measure
        part = grid.parts[0]
        self._about = " ".join([part.title, part.sheet, part.file])

    def cells(self) -> Iterator[tuple[int, date, str, bool, str, float]]:
        """Yield each figure with its row, month, name, whether that is a group, and its measure."""
        across = [column for column in self.grid.columns if month_in(column.name)]
        down = None if across else self._column_of_months()
        rest = [each for each in self.grid.columns if each is not down and not any(each is own for own in across)]
        years = next((column for column in rest if headers.key(column.name) == "year"), None)
        rest = [column for column in rest if column is not years and not _TOTAL.fullmatch(column.name)]
        labels = [column for column in rest if _is_name(column.name) or not column.mostly(looks_like_number)]
        measures = next((each for each in labels if not _is_name(each.name) and each.mostly(_measure_in)), None)
        others = [column for column in labels if column is not measures and any(column.texts)]
        named = [column for column in others if _is_name(column.name)] or others[:1]
        figures = across or [column for column in rest if not any(column is label for label in labels)]

        names = self._names(named, fills_down=measures is not None)
        months = self._months_down(down, years) if down else []
        of_columns = self._dated([month_in(column.name) for column in across])
        is_left_out = np.array([name is None for name, _ in names])
        if down:
            is_left_out |= np.array([month is None for month in months])
        if measures:
            is_left_out |= measures.where(lambda text: _measure_in(text) in (None, "rate"))
        figures = [column for column in figures if across or _measure_in(column.name) != "rate"]

        for at, (column, values) in enumerate(zip(figures, self._numbers(figures, is_left_out), strict=True)):
            # Under months that run down, a column is a measure, or else the leg or group that it is named after.
            own_measure = None if across else _measure_in(column.name)
            is_a_name = not (across or named or own_measure or headers.key(column.name) in ("budget", "target", "plan"))
            for row in np.flatnonzero(~np.isnan(values)).tolist():
                name, is_group = (column.name, False) if is_a_name else names[row]
                measure = own_measure or (measures and _measure_in(measures.cell(row))) or self._measure(column)
                month = of_columns[at] if across else months[row]
                assert month is not None and name is not None, "rows without them are left out"
                yield row, month, name, is_group, measure, float(values[row])

    def _column_of_months(self) -> Column:
        for column in sorted(self.grid.columns, key=lambda each: not _MONTH_HEADER.fullmatch(headers.key(each.name))):
            if _MONTH_HEADER.fullmatch(headers.key(column.name)) or column.mostly(month_in):
                return column
        raise InputError(
            f"{self.grid.source}: no month was found. Write the months as headers, or down one column, as in Mar 2025."
        )

    def _names(self, columns: Sequence[Column], *, fills_down: bool) -> list[tuple[str | None, bool]]:
        """Of a leg and a group in one row, the leg counts. A row of totals has no name."""
        in_order = sorted(columns, key=lambda column: bool(_GROUP_HEADER.fullmatch(headers.key(column.name))))
        names: list[tuple[str | None, bool]] = []
        for row in range(len(self.grid.rows)):
            column = next((each for each in in_order if not is_unknown(each.cell(row))), None)
            if column is None:
                names.append(names[-1] if names and fills_down else (None if columns else "", False))
            elif _TOTAL.fullmatch(column.cell(row)):
                self.notes.append("Rows of totals are left out, and worked out anew.")
                names.append((None, False))
            else:
                names.append((column.cell(row), bool(_GROUP_HEADER.fullmatch(headers.key(column.name)))))
        return [("", False)] * len(names) if all(name is None for name, _ in names) else names

    def _months_down(self, column: Column, years: Column | None) -> list[date | None]:
        def month_of(row: int) -> Month | None:
            number = month_number(column.cell(row))
            found = (None, number) if number else month_in(column.cell(row))
            year = _YEAR.search(years.cell(row)) if years else None
            return found and (found[0] or (int(year[1]) if year else None), found[1])

        found = [month_of(row) for row in range(len(self.grid.rows))]
        is_plain = ~column.where(lambda text: is_unknown(text) or _TOTAL.fullmatch(text))
        self.problems.cells(column, is_plain & [each is None for each in found], "is no month. Write it as Mar 2025.")
        return self._dated(found)

    def _dated(self, months: Sequence[Month | None]) -> list[date | None]:
        """Months without a year start in the one that the file names. A financial year runs on into the next."""
        named = _YEAR.search(self._about)
        first = next((each[1] for each in months if each and each[0] is None), None)
        if first and not named:
            self.notes.append(f"No year is named, so its first month is taken to be in {self._year}.")
        start = int(named[1]) if named else self._year
        return [each and date(each[0] or start + (each[1] < (first or 0)), each[1], 1) for each in months]

    def _numbers(self, columns: Sequence[Column], is_left_out: np.typing.NDArray[np.bool_]) -> list[Any]:
        blanked = [
            Column.of(
                ["", *column.texts],
                np.where(is_left_out, 0, column.codes.astype(int) + 1),
                column.name,
                typed=column.typed,
            )
            for column in columns
        ]
        used = [column.take(slice(None)) for column in blanked]
        values = NumberReader(used, None, self.problems).read(used, counts=True)
        for column, own in zip(used, values, strict=True):
            self.problems.cells(column, own < 0, "is below zero. Correct it.")
        return values

    def _measure(self, column: Column) -> BudgetMeasure:
        if self._given_measure:
            return self._given_measure
        if currencies([*column.texts, self._about]) or _REVENUE.search(self._about.replace("_", " ")):
            self.notes.append("Its figures are taken as revenue.")
            return "revenue"
        if not _UNITS.search(self._about.replace("_", " ")):
            self.notes.append("Nothing says whether its figures are units or revenue. They are taken as units.")
        return "units"
