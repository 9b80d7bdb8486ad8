"""The settings, groups and calendar that the workbench works with. Each is read again when its file changes."""

import re
import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import tomlkit

from flows.settings import Settings
from rmcore.base.errors import InputError, StorageError
from rmcore.bookings import limits
from rmcore.bookings.routes import Groups
from rmcore.sources.calendar import Calendar, read_calendar
from rmcore.sources.files.document import Document
from rmcore.sources.files.text import examine
from rmcore.sources.groups import read_groups


@dataclass(frozen=True, eq=False)
class Configuration:
    settings: Settings
    groups: Groups
    calendar: Calendar
    fault: str | None = None
    """Why the files cannot be used as they are now. These are then the last that could."""


class ConfigurationFiles:
    def __init__(
        self, home: Path, config: Path | None, flags: Mapping[str, Any] | None = None, *, is_demo: bool = False
    ) -> None:
        self.home, self.is_demo = home, is_demo
        self.file = (config or home / "settings.toml").absolute()
        self.flags = {**(flags or {}), "home": home}
        self._lock = threading.RLock()
        self._configured = self._read()
        self._stamp = self._stamp_of(self._configured.settings)

    def current(self) -> Configuration:
        with self._lock:
            if (stamp := self._stamp_of(self._configured.settings)) != self._stamp:
                try:
                    self._configured = self._read()
                    self._stamp = self._stamp_of(self._configured.settings)
                except InputError as error:
                    self._configured, self._stamp = replace(self._configured, fault=str(error)), stamp
            return self._configured

    def change(self, changes: Mapping[str, Any], by: str) -> None:
        """Write settings into the file, and keep its other lines. None takes a setting out."""
        with self._lock:
            self.current()
            document = tomlkit.parse(self._text())
            for name, value in changes.items():
                for written in [each for each in document if re.sub("[- ]", "_", each.strip().lower()) == name]:
                    del document[written]
                if value is not None:
                    document[name] = _item(value).comment(f"set by {by} in the workbench")
            draft = self.file.with_name(f".{self.file.name}.part")
            try:
                draft.write_text(tomlkit.dumps(document), encoding="utf-8")
                Settings.load(draft, self.flags)
                draft.replace(self.file)
            except OSError as error:
                raise StorageError(f"Cannot write {self.file}: {error.strerror}. Nothing was changed.") from None
            finally:
                draft.unlink(missing_ok=True)

    def _text(self) -> str:
        if self._configured.fault:
            raise InputError(f"Mend the settings first. {self._configured.fault}")
        if not self.file.is_file():
            return ""
        return re.sub(r"\r+\n?", "\n", examine(Document.at(self.file)).whole(limits.LINE_BYTES, "characters", ""))

    def _read(self) -> Configuration:
        settings = Settings.load(self.file if self.file.is_file() else None, self.flags)
        return Configuration(settings, read_groups(settings.groups), read_calendar(settings.calendar, settings.country))

    def _stamp_of(self, settings: Settings) -> list[tuple[int, int] | None]:
        paths = (self.file, settings.groups, settings.calendar)
        return [(path.stat().st_mtime_ns, path.stat().st_size) if path and path.is_file() else None for path in paths]


def _item(value: Any) -> Any:
    """A table stays on one line, so that settings which are added below it do not become a part of it."""
    if not isinstance(value, dict):
        return tomlkit.item(value)
    table = tomlkit.inline_table()
    table.update(value)
    return table
