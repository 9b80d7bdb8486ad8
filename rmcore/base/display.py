"""How a result shows itself, in a terminal and in a notebook: as a sentence and a short table."""

import html
from abc import ABC, abstractmethod
from collections.abc import Sequence

import polars as pl

MOST_ROWS = 24
_STYLE = {
    "tbl_hide_dataframe_shape": True,
    "tbl_hide_column_data_types": True,
    "tbl_rows": MOST_ROWS,
    "tbl_cols": 12,
    "fmt_str_lengths": 100,
    "tbl_width_chars": 140,
}


class Summarised(ABC):
    @abstractmethod
    def _summary(self) -> tuple[str, pl.DataFrame]:
        """Return the sentence and the table."""

    def __repr__(self) -> str:
        sentence, table = self._summary()
        with pl.Config(**_STYLE):  # type: ignore[arg-type]
            return f"{sentence}\n{_rounded(table)}"

    def _repr_html_(self) -> str:
        sentence, table = self._summary()

        def row(tag: str, cells: Sequence[object]) -> str:
            texts = ("" if cell is None else f"{cell:g}" if isinstance(cell, float) else str(cell) for cell in cells)
            return "<tr>" + "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts) + "</tr>"

        rows = [row("th", table.columns), *(row("td", each) for each in _rounded(table.head(MOST_ROWS)).rows())]
        more = f"<p>And {len(table) - MOST_ROWS:,} more rows.</p>" * (len(table) > MOST_ROWS)
        return f"<p>{html.escape(sentence)}</p><table>{''.join(rows)}</table>{more}"


def _rounded(table: pl.DataFrame) -> pl.DataFrame:
    number = pl.col(pl.Float64)
    return table.with_columns(pl.when(number.abs() < 100).then(number.round(3)).otherwise(number.round()).name.keep())
