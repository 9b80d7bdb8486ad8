"""A table of old leg names to new ones, in any of the forms in which a user gives it."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator

from rmcore.sources.files.tidying import tidy

if TYPE_CHECKING:
    import polars as pl

    from rmcore.sources.files.grid import Grid

Pairs = tuple[tuple[str, str], ...]


def names_a_file(given: object) -> bool:
    return isinstance(given, os.PathLike) or (isinstance(given, str) and "=" not in given)


def _as_pairs(given: Any) -> Pairs:
    if given is None:
        return ()
    if isinstance(given, Mapping):
        given = list(given.items())
    pairs = [pair for each in (given if isinstance(given, list | tuple) else [given]) for pair in _pairs_in(each)]
    names: dict[str, str] = {}
    for old, new in ((tidy(str(old)), tidy(str(new))) for old, new in pairs):
        if not (old and new):
            raise ValueError(f'"{old or new}" needs both an old name and a new one.')
        if names.setdefault(old, new) != new:
            raise ValueError(f'"{old}" has two new names, "{names[old]}" and "{new}".')
    return tuple((old, _latest(old, names)) for old, new in names.items() if old != new)


def _pairs_in(given: Any) -> Iterable[tuple[object, object]]:
    if names_a_file(given) or not isinstance(given, str | list | tuple):
        # Every command reads the settings, and few need the readers.
        from rmcore.sources.files.frames import is_frame, read_frame
        from rmcore.sources.files.table import read_table

        if names_a_file(given):
            return _rows(read_table(Path(given).expanduser(), lambda cells: 0))
        if is_frame(given):
            return _rows(read_frame(given))
    pair = given.split("=", 1) if isinstance(given, str) else given
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise ValueError('Give old and new names, as in {"Coast" = "Coast Line"}, or a file with two columns.')
    return [(pair[0], pair[1])]


def _rows(grid: "Grid") -> Iterable[tuple[object, object]]:
    """The header must say which column is which. Without one, the first pair would be lost."""
    said = [
        next((word for word in ("old", "from", "new", "to") if column.name.lower().startswith(word)), "")
        for column in grid.columns
    ]
    old = [column for column, word in zip(grid.columns, said, strict=True) if word in ("old", "from")]
    new = [column for column, word in zip(grid.columns, said, strict=True) if word in ("new", "to")]
    if len(old) != 1 or len(new) != 1:
        raise ValueError(f"{grid.source} needs the columns old and new.")
    return [(old[0].cell(row), new[0].cell(row)) for row in range(len(grid.rows))]


def _latest(name: str, names: Mapping[str, str]) -> str:
    """
    >>> _latest("A", {"A": "B", "B": "C"})
    'C'
    """
    seen = [name]
    while names.get(name, name) != name:
        name = names[name]
        if name in seen:
            raise ValueError(f"The names go round in a circle: {' to '.join([*seen, name])}.")
        seen.append(name)
    return name


Renaming = Annotated[Pairs, BeforeValidator(_as_pairs)]


def renamed(records: "pl.DataFrame", pairs: Pairs) -> "pl.DataFrame":
    import polars as pl

    if not pairs:
        return records
    legs = records["leg"].cast(pl.String).replace(dict(pairs))
    return records.with_columns(legs.cast(pl.Enum(legs.unique().sort())))
