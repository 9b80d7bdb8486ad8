"""The user's groups of legs, such as a region or a corridor."""

from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import polars as pl

from rmcore.base.errors import InputError
from rmcore.bookings.routes import Groups
from rmcore.sources import headers
from rmcore.sources.files.table import read_table

_COLUMNS = ("leg", "group")


def read_groups(source: Any) -> Groups:
    """Take a file, a Polars or pandas frame, or None. A row without a leg or a group says nothing."""
    if source is None:
        return ()
    if isinstance(source, str | Path):
        grid = read_table(Path(source), _header_merit)
        name = grid.source
        columns = {headers.key(each.name): pl.Series(each.texts).gather(each.codes) for each in grid.columns}
    elif hasattr(source, "columns"):
        frame = source if isinstance(source, pl.DataFrame) else pl.DataFrame(source)
        name, columns = "groups", {headers.key(each.name): each.cast(pl.String) for each in frame}
    else:
        raise InputError(f"groups must be a file or a frame; got {type(source).__name__}.")
    if missing := [column for column in _COLUMNS if column not in columns]:
        raise InputError(f"{name} has no column {' and no column '.join(missing)}. It needs leg and group.")
    pairs = zip(*(columns[column] for column in _COLUMNS), strict=True)
    return tuple(sorted({(leg, group) for leg, group in pairs if leg and group}))


def legs_named(name: str, groups: Groups) -> frozenset[str]:
    """Return the legs of the group with a name, or else the leg with that name."""
    return frozenset(leg for leg, group in groups if group == name) or frozenset([name])


def legs_matching(name: str, legs: Iterable[str], groups: Groups, former: Mapping[str, str]) -> frozenset[str]:
    """Return the legs that a name stands for: that of a leg, a pattern of legs, or a group.

    `former` gives the leg for each name that it had before.
    """
    named = [leg for leg in (*legs, *former) if leg == name or fnmatchcase(leg, name)]
    return frozenset(former.get(leg, leg) for leg in (*named, *(leg for leg, group in groups if group == name)))


def _header_merit(cells: Sequence[str]) -> int:
    return len({headers.key(cell) for cell in cells}.intersection(_COLUMNS))
