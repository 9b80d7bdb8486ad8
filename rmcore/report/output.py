"""Writing a run's files, each whole or not at all."""

import io
import os
from collections.abc import Mapping
from pathlib import Path

import polars as pl
from filelock import FileLock

from rmcore.base.errors import StorageError


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write all the files under other names first, so that a crash or a full disk leaves the old ones in place."""
    drafts = {name: folder / f".{name}.part" for name in files}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / ".offpace.lock"):
            try:
                for name, content in files.items():
                    with drafts[name].open("wb") as draft:
                        draft.write(content)
                        draft.flush()
                        os.fsync(draft.fileno())
                for name, path in drafts.items():
                    path.replace(folder / name)
            finally:
                for path in drafts.values():
                    path.unlink(missing_ok=True)
    except OSError as error:
        raise StorageError(
            f"Cannot write to {folder}: {error.strerror}. Mend that, or choose another folder with --out."
        ) from None


def as_parquet(table: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    table.write_parquet(buffer)
    return buffer.getvalue()


def as_csv(table: pl.DataFrame, encoding: str = "utf-8-sig") -> bytes:
    """Return CSV for a spreadsheet: marked as UTF-8, with an apostrophe before text that would run as a formula."""
    safe = table.with_columns(pl.col(pl.String).str.replace(r"^([\t\r]|\s*[=+\-@])", "'$1"))
    return safe.write_csv(quote_style="necessary").encode(encoding)
