"""Work that takes longer than a page: loading a file, undoing a load, running a night. One runs at a time."""

import os
import re
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from typing import Literal

from offpace.faults import log_fault
from offpace.web.configuration import ConfigurationFiles
from rmcore.base.errors import OffpaceError
from rmcore.store.replica import Replica
from rmcore.store.schema import sole_writer
from tasks.progress import EVERY_STEP

_STAGES = {
    "Starting Prefect": (0.2, 0.4),
    "Loading files": (0.4, 0.5),
    "Running nights": (0.45, 0.98),
    "Scoring departures": (0.5, 0.9),
    "Writing the report": (0.9, 0.98),
}
"""The part of the bar that each stage of a night fills."""
_STEP = re.compile(rf"^({'|'.join(_STAGES)})(?: \.\.\.|: (\d+) of (\d+))$")
_INCOMPLETE = 3
_POLL_SECONDS = 0.3
_KEPT = 50


@dataclass
class BackgroundJob:
    title: str
    id: str = field(default_factory=lambda: uuid.uuid4().hex)
    state: Literal["running", "done", "failed"] = "running"
    step: str = "Waiting for its turn"
    share: float = 0.0
    lines: list[str] = field(default_factory=list)
    night: date | None = None
    """The night that it has run."""
    upload: str | None = None
    """The id of the file that it was to load."""


class JobQueue:
    def __init__(self, replica: Replica) -> None:
        self.by_id: dict[str, BackgroundJob] = {}
        self._replica, self._turn = replica, threading.Lock()

    def start(self, title: str, work: Callable[[BackgroundJob], None]) -> BackgroundJob:
        job = BackgroundJob(title)
        self.by_id = dict([*self.by_id.items(), (job.id, job)][-_KEPT:])
        threading.Thread(target=self._run, args=(job, work), daemon=True).start()
        return job

    @property
    def running(self) -> list[BackgroundJob]:
        return [each for each in self.by_id.values() if each.state == "running"]

    @contextmanager
    def writing(self, job: BackgroundJob, step: str) -> Iterator[None]:
        job.step = "Waiting for the night or the load that is running"
        with sole_writer(self._replica.home), self._replica.paused():
            job.step, job.share = step, 0.1
            yield

    def _run(self, job: BackgroundJob, work: Callable[[BackgroundJob], None]) -> None:
        with self._turn:
            failure = None
            try:
                work(job)
            except Exception as error:
                failure = str(error) if isinstance(error, OffpaceError) else log_fault(error)
            self._replica.current(at_any_cost=True)
            job.lines += [failure] if failure else []
            job.share, job.state = 1.0, "failed" if failure else "done"


def run_night(job: BackgroundJob, setup: ConfigurationFiles, night: date, weeks: int = 0) -> None:
    """A night is a process of its own, which goes on if the workbench ends. With `weeks`, it is a backfill."""
    settings = setup.current().settings
    flags: dict[str, object] = {"from": night - timedelta(weeks=weeks), "to": night} if weeks else {"as_of": night}
    flags |= {"out": settings.out or setup.home / "reports/nightly", "inbox": setup.flags.get("inbox")}
    flags["config"] = setup.file if setup.file.is_file() else None
    command = [sys.executable, "-P", "-m", "offpace", "backfill" if weeks else "nightly"]
    command += [f"--{name.replace('_', '-')}={value}" for name, value in flags.items() if value]
    environment = os.environ | {"OFFPACE_HOME": str(setup.home), EVERY_STEP: "1", "PYTHONIOENCODING": "utf-8"}
    job.step, job.share = "Starting the night", 0.15
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        log = Path(folder, "night.log")
        with log.open("wb") as errors:
            process = subprocess.Popen(
                command, env=environment, stdout=subprocess.DEVNULL, stderr=errors, start_new_session=True
            )
        while process.poll() is None:
            time.sleep(_POLL_SECONDS)
            _follow(job, log)
        said = _follow(job, log)
    if process.returncode not in (0, _INCOMPLETE):
        raise OffpaceError(f"The night of {night} failed. {said}")
    job.night = night


def _follow(job: BackgroundJob, log: Path) -> str:
    """Move the bar to the log's last step, and return what else the log says."""
    lines = log.read_text(encoding="utf-8", errors="replace").splitlines()
    for step in filter(None, map(_STEP.match, lines)):
        start, end = _STAGES[step[1]]
        done = int(step[2]) / max(int(step[3]), 1) if step[2] else 0
        job.step = step[0].removesuffix(" ...").replace("Starting Prefect", "Starting the night")
        job.share = max(job.share, start + (end - start) * done)
    return "\n".join(line for line in lines if not _STEP.match(line))
