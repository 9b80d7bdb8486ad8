"""A private copy of the records, for a reader that must neither wait for a night nor hold one up.

The file is copied without its lock. If it has not changed meanwhile, the copy is what a crash at that moment would
have left, and DuckDB opens that as the last committed state.
"""

import shutil
import threading
import time
import uuid
import weakref
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Self

import duckdb

from rmcore.base.errors import OffpaceError, StorageError
from rmcore.store import pending
from rmcore.store.database import Connection, exclusive, explaining, first_row, is_held
from rmcore.store.engines import CONFIG
from rmcore.store.pending import EntryTable, PendingEntry
from rmcore.store.schema import migrate, open_records, records_path

_HEADER_BYTES = 3 * 4096
"""DuckDB's headers, which count the file's checkpoints."""
_QUICK_SECONDS = 0.3
"""A reader waits this long for a new copy. Records that take longer are not copied while a night runs."""
_PAUSE_A_COPY = 10
"""After a slow copy, the next waits for this many times its duration."""
_POLL_SECONDS = 1.0
_TAKE_IN_SECONDS = 60.0
_BASIS = "SELECT (SELECT bit_xor(hash(l)) FROM loads l), (SELECT bit_xor(hash(id, night, finished_at)) FROM runs)"

Stamp = tuple[object, ...]


class Copy:
    """The records at one moment, with the entries that have come since. Its file goes with its last reader."""

    def __init__(self, path: Path | None, stamp: Stamp, original: Path) -> None:
        self.stamp = stamp
        self._connection = duckdb.connect(path or ":memory:", config=CONFIG | {"threads": 1})
        weakref.finalize(self, _discard, self._connection, path)
        self._connection.execute("SET enable_progress_bar = false")
        migrate(self._connection, original)
        self.basis = first_row(self._connection, _BASIS)
        """Equal for two copies that have the same bookings and the same nights."""
        self.keys: set[str] = set()
        self._name, self._changes = uuid.uuid4().hex, Counter[EntryTable]()

    def edition(self, table: EntryTable) -> str:
        """Return something that changes whenever the table may have."""
        return f"{self._name}-{self._changes[table]}"

    def cursor(self) -> Connection:
        return self._connection.cursor()

    @contextmanager
    def taking(self, entry: PendingEntry) -> Iterator[None]:
        """Apply an entry, which counts only if the block ends well."""
        with self.cursor() as connection:
            connection.begin()
            entry.apply(connection)
            yield
            connection.commit()
        self.keys.add(entry.key)
        self._changes[entry.table] += 1


class Replica:
    """Keeps a `Copy` up to date, and carries entries to the records."""

    def __init__(self, home: Path) -> None:
        self.home = home
        self.trouble: str | None = None
        """Why the copy is behind the records, if it is."""
        self._folder = home / "workbench" / uuid.uuid4().hex
        self._entering, self._wake, self._progress = threading.RLock(), threading.Event(), threading.Condition()
        self._copy_seconds = self._not_before = 0.0
        self._taken_in_at = time.monotonic()
        self._rounds, self._is_over = 0, False
        self._pauses: list[None] = []

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            for lock in self._folder.parent.glob("*.lock"):
                if not is_held(lock.with_suffix("")):
                    _remove_folder(lock.with_suffix(""))
            stack.callback(_remove_folder, self._folder)
            stack.enter_context(exclusive(self._folder))
            self._folder.mkdir()
            while not self._refresh():
                time.sleep(_QUICK_SECONDS)
            self._keeper = threading.Thread(target=self._keep_up, daemon=True)
            self._keeper.start()
            self._leaving = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_over = True
        self._wake.set()
        self._keeper.join()
        with self._leaving:
            self._take_in()

    def current(self, *, at_any_cost: bool = False) -> Copy:
        """Return the copy. If the records have changed, wait a moment for a new one, or else as long as it takes."""
        if at_any_cost:
            self._not_before = 0.0
        if (at_any_cost or self._copy_seconds < _QUICK_SECONDS) and self._is_behind():
            with self._progress:
                after = self._rounds + 1
                self._wake.set()
                self._progress.wait_for(
                    lambda: self._rounds > after or not self._is_behind(),
                    None if at_any_cost else 2 * _QUICK_SECONDS,
                )
        self._apply_waiting()
        return self._copy

    def enter(self, make: Callable[[Copy], PendingEntry]) -> tuple[PendingEntry, Copy]:
        """Make an entry from the latest state, while nobody else does. Return it, and the copy that has it."""
        with self._entering:
            self._apply_waiting()
            entry = make(self._copy)
            with self._copy.taking(entry):
                pending.write(self.home, entry)
            return entry, self._copy

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Keep away from the file while this process has it open, since closing it elsewhere would free its lock."""
        self._pauses.append(None)
        try:
            yield
        finally:
            self._pauses.pop()

    def _apply_waiting(self) -> None:
        """Another workbench on the same home writes entries too."""
        if any(path.stem not in self._copy.keys for path in pending.files(self.home)):
            with self._entering:
                self._catch_up(self._copy)

    def _catch_up(self, copy: Copy) -> None:
        for entry in pending.read(path for path in pending.files(self.home) if path.stem not in copy.keys):
            try:
                with copy.taking(entry):
                    pass
            except pending.UnfitEntryError:
                pending.set_aside(self.home, entry.key)

    def _is_behind(self) -> bool:
        return not self._pauses and self._copy.stamp != self._stamp()

    def _stamp(self) -> Stamp:
        records = records_path(self.home)
        try:
            facts = records.stat()
        except FileNotFoundError:
            return ()
        try:
            with records.open("rb") as file:
                header = file.read(_HEADER_BYTES)
        except OSError:
            # Windows lets nobody read the file during a transaction.
            return (uuid.uuid4(),)
        try:
            logged = _log_of(records).stat().st_size
        except FileNotFoundError:
            logged = 0
        return facts.st_ino, facts.st_size, facts.st_mtime_ns, logged, header

    def _refresh(self) -> bool:
        """Make a new copy. Return False if the records changed meanwhile."""
        stamp, records, started = self._stamp(), records_path(self.home), time.monotonic()
        path = self._folder / f"{uuid.uuid4().hex}.duckdb" if stamp else None
        copy = None
        try:
            with explaining(records):
                for source, target in ((_log_of(records), _log_of(path)), (records, path)) if path else ():
                    if source.exists():
                        shutil.copyfile(source, target)
                copy = Copy(path, stamp, records) if stamp == self._stamp() else None
        except StorageError:
            if stamp == self._stamp():
                raise
        finally:
            self._copy_seconds = time.monotonic() - started
            is_slow = self._copy_seconds >= _QUICK_SECONDS
            self._not_before = time.monotonic() + is_slow * _PAUSE_A_COPY * self._copy_seconds
            if copy is None:
                _remove_files(path)
        if copy is None:
            return False
        with self._entering:
            self._catch_up(copy)
            # An entry's file goes only after the records have changed. So with the same stamp, none is missing here.
            if stamp != self._stamp():
                return False
            self._copy = copy
        return True

    def _keep_up(self) -> None:
        while not self._is_over:
            self._wake.wait(_POLL_SECONDS)
            self._wake.clear()
            try:
                if time.monotonic() - self._taken_in_at > _TAKE_IN_SECONDS:
                    self._take_in()
                if self._wants_copy():
                    self._refresh()
                    self.trouble = None
            except (OffpaceError, OSError) as error:
                self.trouble, self._not_before = str(error), time.monotonic() + _PAUSE_A_COPY
            with self._progress:
                self._rounds += 1
                self._progress.notify_all()

    def _wants_copy(self) -> bool:
        if self._is_over or not self._is_behind() or time.monotonic() < self._not_before:
            return False
        return self._copy_seconds < _QUICK_SECONDS or not is_held(self.home / "run")

    def _take_in(self) -> None:
        """Bring the entries into the records, unless somebody works on those. That one then does."""
        self._taken_in_at, records = time.monotonic(), records_path(self.home)
        if pending.files(self.home) and records.exists() and not (is_held(self.home / "run") or is_held(records)):
            try:
                with self.paused(), open_records(self.home, patience=0):
                    pass
            except StorageError:
                return


def _log_of(records: Path) -> Path:
    return Path(f"{records}.wal")


def _discard(connection: Connection, path: Path | None) -> None:
    connection.close()
    _remove_files(path)


def _remove_files(path: Path | None) -> None:
    for each in (path, _log_of(path)) if path else ():
        each.unlink(missing_ok=True)


def _remove_folder(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    Path(f"{folder}.lock").unlink(missing_ok=True)
