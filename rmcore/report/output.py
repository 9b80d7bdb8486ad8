"""Writing a run's files, each whole or not at all."""

import io
import logging
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import polars as pl
from filelock import FileLock

from rmcore.base.errors import StorageError
from rmcore.base.permissions import as_the_user_would, lock_mode


def write_files(folder: Path, files: Mapping[str, bytes]) -> tuple[str, ...]:
    """Write all the files under other names first, so that a crash or a full disk leaves the old ones in place.

    Return a note for each that had to go elsewhere.
    """
    drafts = {name: folder / f".{name}.part" for name in files}
    try:
        for missing in [each for each in (folder, *folder.parents) if not each.exists()][::-1]:
            missing.mkdir(exist_ok=True)
            as_the_user_would(missing)
        with FileLock(folder / ".offpace.lock", mode=lock_mode(folder)):
            try:
                for name, content in files.items():
                    with drafts[name].open("wb") as draft:
                        draft.write(content)
                        draft.flush()
                        os.fsync(draft.fileno())
                    as_the_user_would(drafts[name])
                return tuple(note for name, path in drafts.items() if (note := _put_in_place(path, folder / name)))
            finally:
                for path in drafts.values():
                    path.unlink(missing_ok=True)
    except OSError as error:
        raise StorageError(
            f"Cannot write to {folder}: {error.strerror}. Mend that, or choose another folder with --out."
        ) from None


def _put_in_place(draft: Path, target: Path) -> str | None:
    """Windows lets no one replace a file that is open in Excel."""
    spare = target.with_stem(f"{target.stem}-new")
    try:
        draft.replace(target)
    except PermissionError:
        draft.replace(spare)
        note = f"{target.name} is open in another program, so the new results are in {spare.name}."
        logging.getLogger("rmcore").warning(note)
        return note
    with suppress(OSError):
        spare.unlink(missing_ok=True)
    return None


def as_parquet(table: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    table.write_parquet(buffer)
    return buffer.getvalue()


def as_csv(table: pl.DataFrame, encoding: str = "utf-8-sig") -> bytes:
    """Return CSV for a spreadsheet: marked as UTF-8, with an apostrophe before text that would run as a formula."""
    safe = table.with_columns(pl.col(pl.String).str.replace(r"^([\t\r]|\s*[=+\-@])", "'$1"))
    return safe.write_csv(quote_style="necessary").encode(encoding)
