"""The few settings that the quick commands need.

Checking a settings file takes as long as all else that they do. So what was found is noted in the home, and holds until
the file or offpace changes.
"""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

import flows
from rmcore.store.database import default_home

_NOTE = "checked-settings.json"


@dataclass(frozen=True)
class QuickSettings:
    home: str
    shared_group: str | None
    cron: str
    timezone: str | None
    has_cron: bool

    @property
    def home_folder(self) -> Path:
        return Path(self.home)

    @classmethod
    def noted(cls, config: Path | None) -> Self | None:
        with suppress(OSError, ValueError, TypeError, KeyError):
            return cls(**json.loads((default_home() / _NOTE).read_bytes())[_digest(config)])
        return None

    @classmethod
    def checked(cls, config: Path | None) -> Self:
        from flows.settings import Settings

        settings = Settings.load(config, {}, standing=True)
        return cls(
            str(settings.home_folder), settings.shared_group, settings.cron, settings.timezone, "cron" in settings.given
        )

    def note(self, config: Path | None) -> None:
        with suppress(OSError):
            (default_home() / _NOTE).write_text(json.dumps({_digest(config): asdict(self)}), encoding="ascii")


def _digest(config: Path | None) -> str:
    file = (config or default_home() / "settings.toml").absolute()
    content = file.read_bytes() if config or file.exists() else b""
    installed = Path(flows.__file__).with_name("settings.py").stat().st_mtime_ns
    return hashlib.sha256(ascii((file, default_home(), content, installed)).encode()).hexdigest()
