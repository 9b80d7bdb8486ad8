"""How large an input may be. Past a limit it is refused before memory is spent on it."""

from datetime import date

from rmcore.base.errors import InputError

FILE_BYTES = 1_000_000_000
WORKBOOK_BYTES = 300_000_000
LINE_BYTES = 1_000_000
FILES = 100_000
ROWS = 40_000_000
COLUMNS = 2_000
CELLS = 250_000_000
SHEET_CELLS = 20_000_000
DAYS_BEFORE = 1_500
NIGHTS = 730
LARGEST_NUMBER = 1e12
FIRST_DATE = date(1970, 1, 1)
LAST_DATE = date(2100, 12, 31)
CURVE_CELLS = 20_000_000


def refuse_above(limit: float, amount: float, source: str, what: str, remedy: str = "Split it by leg.") -> None:
    if amount > limit:
        raise InputError(f"{source}: more than {limit:,.0f} {what}, which is the limit. {remedy}")


def refuse_table(rows: int, columns: int, source: str) -> None:
    refuse_above(ROWS, rows, source, "rows")
    refuse_above(COLUMNS, columns, source, "columns", "Remove those that are not needed.")
    refuse_above(CELLS, rows * columns, source, "cells")
