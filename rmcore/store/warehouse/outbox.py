"""The nights that wait to be published. The records keep few of a past night's departures, so each waits as files."""

import shutil
from collections.abc import Iterator, Mapping
from datetime import date
from functools import partial
from pathlib import Path

import polars as pl

from rmcore.base.errors import StorageError
from rmcore.sources.places.address import is_database, name_of, scheme_of
from rmcore.sources.places.attempts import attempted
from rmcore.store.warehouse import in_duckdb, in_parquet

_FOLDER = "unpublished"


def put(home: Path, night: date, tables: Mapping[str, pl.DataFrame]) -> None:
    """Tables without rows take the night out of the warehouse. They are published in their order."""
    folder, draft = home / _FOLDER / str(night), home / _FOLDER / ".part"
    try:
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(parents=True)
        for place, (name, table) in enumerate(tables.items()):
            table.write_parquet(draft / f"{place}.{name}.parquet")
        _remove(folder)
        draft.replace(folder)
    except (OSError, pl.exceptions.PolarsError) as error:
        raise StorageError(f"Cannot write to {folder}: {error}.") from None


def deliver(home: Path, address: Path | str, timeout: float) -> Iterator[tuple[date, dict[str, int]]]:
    """Publish the nights that wait, oldest first, and yield each with its numbers of rows."""
    for folder in sorted((home / _FOLDER).glob("????-??-??")):
        try:
            tables = {path.name.split(".")[1]: pl.read_parquet(path, glob=False) for path in sorted(folder.iterdir())}
        except (OSError, IndexError, pl.exceptions.PolarsError):
            raise StorageError(f"{folder} is damaged. Run that night again, or delete the folder.") from None
        night = date.fromisoformat(folder.name)
        if not is_database(address):
            replace_night = in_parquet.replace_night
        elif scheme_of(address) == "duckdb":
            replace_night = in_duckdb.replace_night
        else:
            from rmcore.store.warehouse.in_sql import replace_night
        attempted(name_of(address), timeout, partial(replace_night, address, night, tables))
        _remove(folder)
        yield night, {name: len(table) for name, table in tables.items()}


def _remove(folder: Path) -> None:
    """A kill must not leave a night with some of its tables."""
    if folder.exists():
        shutil.rmtree(spent := folder.with_name(".spent"), ignore_errors=True)
        shutil.rmtree(folder.replace(spent))
