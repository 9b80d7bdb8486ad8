"""Tables as an Excel workbook, in which numbers are numbers, dates are dates, and no name runs as a formula."""

import io
from collections.abc import Mapping
from datetime import date

import polars as pl
import xlsxwriter

_LONGEST_SHEET_NAME, _WIDEST_COLUMN = 31, 40


def as_workbook(sheets: Mapping[str, pl.DataFrame]) -> bytes:
    """The names of the sheets are ours, never a user's."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        heading = book.add_format({"bold": True, "bottom": 1, "text_wrap": True, "valign": "top"})
        for title, table in sheets.items():
            sheet = book.add_worksheet(title[:_LONGEST_SHEET_NAME])
            sheet.freeze_panes(1, 1)
            for column, values in enumerate(table):
                form = book.add_format({"num_format": _number_format(values)})
                longest = max(map(len, values.drop_nulls()), default=0) if values.dtype == pl.String else 0
                sheet.set_column(column, column, min(max(longest, len(values.name), 11) + 2, _WIDEST_COLUMN))
                sheet.write_string(0, column, values.name, heading)
                for row, value in enumerate(values, 1):
                    if isinstance(value, str):
                        sheet.write_string(row, column, value, form)
                    elif isinstance(value, date):
                        sheet.write_datetime(row, column, value, form)
                    elif value is not None:
                        sheet.write(row, column, value, form)
    return buffer.getvalue()


def _number_format(values: pl.Series) -> str:
    if values.dtype in (pl.String, pl.Date, pl.Boolean):
        return "@" if values.dtype == pl.String else "yyyy-mm-dd" if values.dtype == pl.Date else "General"
    return "0.0%" if values.name.endswith("load_factor") else "#,##0.00" if "price" in values.name else "#,##0"
