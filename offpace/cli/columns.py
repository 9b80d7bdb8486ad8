"""Laying out a table for the terminal. Rich's own takes 2 ms a row, which is a fifth of `offpace alerts`."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

_GAP = "   "


def table_lines(
    titles: Sequence[str], rows: Sequence[Sequence[str]], is_number: Sequence[bool], console: Console
) -> tuple[str, str]:
    """Return the head and the body. Numbers stand at the right of their column, and long cells are wrapped.

    >>> print(*table_lines(["Id", "Why"], [["7", "far ahead of pace"]], [True, False], Console(width=16)), sep="\\n")
    Id   Why
    ────────────────
     7   far ahead
         of pace
    """
    widths = _widths(titles, rows, console.width - len(_GAP) * (len(titles) - 1))

    def lines_of(row: Sequence[str]) -> Iterator[str]:
        cells = [_wrapped(text, width, console) for text, width in zip(row, widths, strict=True)]
        for parts in zip_longest(*cells, fillvalue=""):
            yield _GAP.join(map(_padded, parts, widths, is_number)).rstrip()

    rule = ("-" if console.options.ascii_only else "─") * (sum(widths) + len(_GAP) * (len(titles) - 1))
    return "\n".join(lines_of(titles)), "\n".join([rule, *(line for row in rows for line in lines_of(row))])


def _widths(titles: Sequence[str], rows: Sequence[Sequence[str]], room: int) -> list[int]:
    """The widest columns give way first, so dates and numbers stay whole."""
    wanted = [
        max(cell_len(line) for text in cells for line in text.split("\n")) for cells in zip(titles, *rows, strict=True)
    ]
    most = max(min(max(wanted, default=1), room), 1)
    while most > 1 and sum(min(width, most) for width in wanted) > room:
        most -= 1
    return [min(width, most) for width in wanted]


def _wrapped(text: str, width: int, console: Console) -> list[str]:
    if cell_len(text) <= width and "\n" not in text:
        return [text]
    return [line.plain.rstrip() for line in Text(text).wrap(console, width, overflow="fold")]


def _padded(text: str, width: int, is_number: bool) -> str:
    spaces = " " * (width - cell_len(text))
    return spaces + text if is_number else text + spaces
