"""Finding the files of a folder or a pattern in a store. fsspec's own search takes a folder that fails for empty."""

import glob
import posixpath
from collections.abc import Callable, Iterator, Sequence
from fnmatch import fnmatchcase
from itertools import takewhile

from rmcore.sources.places.stores.store import StoreItem

_ANY_FOLDERS = "**"


def split_pattern(path: str) -> tuple[str, list[str]]:
    """Return the folder in which a pattern starts, and its further steps.

    >>> split_pattern("/exports/2025-*/otb.csv"), split_pattern("/*.csv")
    (('/exports', ['2025-*', 'otb.csv']), ('/', ['*.csv']))
    """
    steps = path.split("/")
    plain = list(takewhile(lambda step: not glob.has_magic(step), steps))
    return "/".join(plain) or "/", steps[len(plain) :]


def matching(entries: Callable[[str], list[StoreItem]], folder: str, steps: Sequence[str]) -> Iterator[StoreItem]:
    """Yield the files that the steps of a pattern lead to. Hidden folders are not entered."""
    for entry in entries(folder):
        if not (name := posixpath.basename(entry.path)).startswith("."):
            yield from _through(entries, entry, name, steps)


def _through(
    entries: Callable[[str], list[StoreItem]], entry: StoreItem, name: str, steps: Sequence[str]
) -> Iterator[StoreItem]:
    step, *rest = steps
    if step == _ANY_FOLDERS:
        yield from _through(entries, entry, name, rest or ["*"])
        if entry.is_folder:
            yield from matching(entries, entry.path, steps)
    elif fnmatchcase(name, step):
        if entry.is_folder and rest:
            yield from matching(entries, entry.path, rest)
        elif not entry.is_folder and not rest:
            yield entry
