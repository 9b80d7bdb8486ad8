"""How the latest night went, on what schedule nights are served, and where the workbench is.

These are small files beside the records, because a night may fail for the very reason that the records do not open.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

from rmcore.base.schedule import Schedule
from rmcore.store.database import is_held

_DAMAGE = (KeyError, TypeError, ValueError, AttributeError)
"""What comes of a file that has other facts than offpace wrote."""


@dataclass(frozen=True)
class UnfinishedNight:
    night: date
    started_at: datetime
    failure: str | None
    """None while it runs, and after it was killed."""
    is_running: bool


@contextmanager
def attempt(home: Path, night: date, limit: timedelta | None = None) -> Iterator[None]:
    """Note that a night has begun. Only one that ends well takes the note away. The caller is the sole writer."""
    now = datetime.now(UTC)
    ends = {"ends_by": (now + limit).isoformat()} if limit else {}
    _write(home, "unfinished", {"night": str(night), "started_at": now.isoformat(), **ends})
    yield
    (home / "unfinished.json").unlink(missing_ok=True)


def note_failure(home: Path, night: date, error: Exception) -> None:
    facts = {"night": str(night), "started_at": datetime.now(UTC).isoformat()}
    _write(home, "unfinished", facts | {"failure": str(error) or type(error).__name__})


def unfinished(home: Path, *, at_once: bool = False) -> UnfinishedNight | None:
    """A note that is damaged still says that a night did not end well."""
    try:
        written = datetime.fromtimestamp((home / "unfinished.json").stat().st_mtime, UTC)
    except OSError:
        return None
    facts, now = _read(home, "unfinished"), datetime.now(UTC)
    try:
        night, started = date.fromisoformat(facts["night"]), _moment(facts["started_at"])
        is_late = "ends_by" in facts and _moment(facts["ends_by"]) < now
    except _DAMAGE:
        fault = "it did not end, and its note unfinished.json is damaged. Run it again."
        return UnfinishedNight(written.date(), written, fault, False) if (home / "unfinished.json").exists() else None
    failure = str(facts["failure"]) if facts.get("failure") else None
    is_running = failure is None and is_held(home / "run", at_once=at_once)
    if is_running and is_late:
        return UnfinishedNight(night, started, "it is past its time limit, and hangs. End its process.", False)
    return UnfinishedNight(night, started, failure, is_running)


def forget_attempt(home: Path, night: date) -> bool:
    """Take away the note of a night that failed, and say whether there was one."""
    if has_failed := (begun := unfinished(home, at_once=True)) is not None and begun.night == night:
        (home / "unfinished.json").unlink()
    return has_failed


def note_backfill(home: Path, job: str, done: date | None) -> None:
    """`job` stands for its nights and its settings. None says that it has ended."""
    _write(home, "backfill", {job: str(done)} if done else {})


def backfilled_until(home: Path, job: str) -> date | None:
    with suppress(*_DAMAGE):
        return date.fromisoformat(_read(home, "backfill")[job])
    return None


def note_schedule(home: Path, schedule: Schedule) -> None:
    """A schedule without a zone is served in UTC, and comes back from Prefect with that name."""
    known, since = served_schedule(home) or (None, None)
    if not (known and since) or (known.cron, known.timezone or "UTC") != (schedule.cron, schedule.timezone or "UTC"):
        since = datetime.now(UTC)
    _write(home, "schedule", vars(schedule) | {"since": since.isoformat()})


def served_schedule(home: Path) -> tuple[Schedule, datetime] | None:
    """Return the schedule that was last served or deployed, and since when."""
    facts = _read(home, "schedule")
    try:
        schedule, since = Schedule(facts["cron"], facts["timezone"]), _moment(facts["since"])
        schedule.next_due(since)
    except (*_DAMAGE, OverflowError):
        return None
    return schedule, since


def note_workbench(home: Path, address: str) -> None:
    _write(home, "workbench", {"address": address})


def workbench_address(home: Path) -> str | None:
    """Return where the workbench was last served."""
    address = _read(home, "workbench").get("address")
    return address if isinstance(address, str) else None


def was_told(home: Path, block: str, trouble: str) -> bool:
    return bool(_read(home, "told").get(block) == trouble)


def note_told(home: Path, block: str, trouble: str) -> None:
    _write(home, "told", _read(home, "told") | {block: trouble})


def _moment(text: str) -> datetime:
    return datetime.fromisoformat(text).astimezone(UTC)


def _read(home: Path, name: str) -> dict[str, Any]:
    try:
        facts = json.loads((home / f"{name}.json").read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return facts if isinstance(facts, dict) else {}


def _write(home: Path, name: str, facts: dict[str, Any]) -> None:
    """On a full disk the night itself says so, and this must not hide that."""
    draft = home / f".{name}.part"
    with suppress(OSError):
        draft.write_text(json.dumps(facts), encoding="utf-8")
        draft.replace(home / f"{name}.json")
