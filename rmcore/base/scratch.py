"""Holding more legs than fit into memory."""

import io
import pickle
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO, TypeVar, cast

from rmcore.base.errors import StorageError

T = TypeVar("T")

_ROOM = 100_000_000
"""In bytes."""


class ScratchFile:
    """It keeps things in memory while there is room, and the rest in a file without a name, which ends with it."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder, self._room = folder, _ROOM
        self._file: BinaryIO | None = None
        self._turn = threading.Lock()

    def __del__(self) -> None:
        if self._file:
            self._file.close()

    def keep(self, thing: T, size: int) -> Callable[[], T]:
        """Return what fetches it again."""
        with self._turn:
            self._room -= size
            if self._room >= 0:
                return lambda: thing
            try:
                self._file = self._file or tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115 (see __del__)
                start = self._file.seek(0, io.SEEK_END)
                pickle.dump(thing, self._file, pickle.HIGHEST_PROTOCOL)
                self._file.flush()
            except OSError as error:
                folder = self._folder or tempfile.gettempdir()
                raise StorageError(f"A network this large needs scratch space in {folder}: {error.strerror}.") from None
        return lambda: cast(T, self._fetch(start))

    def _fetch(self, start: int) -> Any:
        assert self._file, "something was written"
        with self._turn:
            self._file.seek(start)
            return pickle.load(self._file)
