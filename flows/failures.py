"""A night that fails, however early, leaves a note for `status`, and tells those who wait for it."""

import logging
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any, Self

from prefect import get_run_logger
from prefect.exceptions import MissingContextError

from flows.outcome import IncompleteRunError
from flows.settings import Settings
from flows.time_limit import time_limit
from rmcore.base.days import FutureNightError, refuse_future
from rmcore.base.errors import OffpaceError
from rmcore.sources.files.toml import read_toml
from rmcore.store import journal
from rmcore.store.database import default_home, is_held
from tasks.notify import notify_of_failure

_NOTIFY = re.compile(r"^\s*notify\s*=\s*(?:\[[^\]]*\]|\".*?\"|'.*?')", re.MULTILINE)


@dataclass
class FailureNotice:
    """It starts from what can be read of settings that may be faulty, and learns better as the night goes on."""

    home: Path
    night: date
    blocks: tuple[str, ...]

    @classmethod
    def guessed(cls, config: Path | None, given: Mapping[str, Any], as_of: date | None) -> Self:
        home = Path(given["home"]).expanduser().absolute() if given.get("home") else default_home()
        written = {**_readable_part(config or home / "settings.toml"), **given}
        blocks = written.get("notify") or written.get("routes")
        names = [blocks] if isinstance(blocks, str) else blocks if isinstance(blocks, list | tuple | dict) else []
        return cls(home, as_of or given.get("as_of") or date.today(), tuple(map(str, names)))

    def send(self, error: Exception) -> None:
        for block in self.blocks:
            if cause := notify_of_failure(block, self.night, error, self.home):
                _logger().error("Could not notify %s of the failure (%s).", block, cause)


def _readable_part(file: Path) -> dict[str, Any]:
    with suppress(OffpaceError):
        return read_toml(file)
    with suppress(OSError, ValueError):
        return tomllib.loads("".join(_NOTIFY.findall(file.read_text(encoding="utf-8-sig", errors="replace"))[:1]))
    return {}


def _logger() -> logging.Logger | logging.LoggerAdapter[logging.Logger]:
    try:
        return get_run_logger()
    except MissingContextError:
        return logging.getLogger("rmcore")


@contextmanager
def told_if_it_fails(config: Path | None, settings: Settings | None, as_of: date | None) -> Iterator[FailureNotice]:
    notice = FailureNotice.guessed(config, settings.given if settings else {}, as_of)
    try:
        yield notice
    except (IncompleteRunError, FutureNightError):
        raise
    except Exception as error:
        # The note of a night that holds the home is that night's.
        if not is_held(notice.home / "run"):
            journal.note_failure(notice.home, notice.night, error)
        notice.send(error)
        raise


@contextmanager
def watched(run: Settings, night: date, notice: FailureNotice | None = None) -> Iterator[None]:
    """Note that the night is under way, and hold it to its time limit. The caller is the sole writer."""
    refuse_future(night)
    home = run.home_folder
    if notice:
        notice.home, notice.night, notice.blocks = home, night, tuple(run.notify or run.routes)

    def tell(error: Exception) -> None:
        journal.note_failure(home, night, error)
        if notice:
            notice.send(error)

    too_long = OffpaceError(
        f"The night was stopped at its time limit of {run.night_timeout:,g} seconds. "
        "Look for a source that hangs, or raise the setting night_timeout."
    )
    with journal.attempt(home, night, timedelta(seconds=run.night_timeout)):
        try:
            with time_limit(run.night_timeout, too_long, tell):
                yield
        except Exception as error:
            journal.note_failure(home, night, error)
            raise
