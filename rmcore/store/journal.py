"""How the latest night went, on what schedule nights are served, and where the workbench is.

These are small files beside the records, because a night may fail for the very reason that the records do not open.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from rmcore.base.schedule import Schedule
from rmcore.store.database import is_held


@dataclass(frozen=True)
class Unfinished:
    night: date
    started_at: datetime
    failure: str | None
    """None while it runs, and after it was killed."""
    is_running: bool


@contextmanager
def attempt(home: Path, night: date) -> Iterator[None]:
    """Note that a night has begun. Only one that ends well takes the note away. The caller is the sole writer."""
    facts = {"night": str(night), "started_at": datetime.now(UTC).isoformat()}
    _write(home, "unfinished", facts)
    try:
        yield
    except Exception as error:
        _write(home, "unfinished", facts | {"failure": str(error) or type(error).__name__})
        raise
    (home / "unfinished.json").unlink(missing_ok=True)


def unfinished(home: Path, *, at_once: bool = False) -> Unfinished | None:
    if not (facts := _read(home, "unfinished")):
        return None
    failure = facts.get("failure")
    started = datetime.fromisoformat(facts["started_at"])
    is_running = failure is None and is_held(home / "run", at_once=at_once)
    return Unfinished(date.fromisoformat(facts["night"]), started, failure, is_running)


def note_schedule(home: Path, schedule: Schedule) -> None:
    since = known[1] if (known := served_schedule(home)) and known[0] == schedule else datetime.now(UTC)
    _write(home, "schedule", vars(schedule) | {"since": since.isoformat()})


def served_schedule(home: Path) -> tuple[Schedule, datetime] | None:
    """Return the schedule that `offpace serve` last had, and since when."""
    facts = _read(home, "schedule")
    return (Schedule(facts["cron"], facts["timezone"]), datetime.fromisoformat(facts["since"])) if facts else None


def note_workbench(home: Path, address: str) -> None:
    _write(home, "workbench", {"address": address})


def workbench_address(home: Path) -> str | None:
    """Return where the workbench was last served."""
    return _read(home, "workbench").get("address")


def was_told(home: Path, block: str, trouble: str) -> bool:
    return bool(_read(home, "told").get(block) == trouble)


def note_told(home: Path, block: str, trouble: str) -> None:
    _write(home, "told", _read(home, "told") | {block: trouble})


def _read(home: Path, name: str) -> dict[str, Any]:
    try:
        return dict(json.loads((home / f"{name}.json").read_text(encoding="utf-8")))
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return {}


def _write(home: Path, name: str, facts: dict[str, Any]) -> None:
    """On a full disk the night itself says so, and this must not hide that."""
    draft = home / f".{name}.part"
    with suppress(OSError):
        draft.write_text(json.dumps(facts), encoding="utf-8")
        draft.replace(home / f"{name}.json")
