"""Showing how far a run is."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

EVERY_STEP = "OFFPACE_LOG_EVERY_STEP"
"""Set by the workbench, which reads a night's log for its own bar."""
_LINE_SECONDS = 0.5 if os.environ.get(EVERY_STEP) else 15

Advance = Callable[[int], None]


@contextmanager
def progress(title: str | None, total: int) -> Iterator[Advance]:
    """Show a bar on a terminal. In a log, show a line at the start and then now and again. Without a title, nothing."""
    if title is None:
        yield lambda _: None
        return
    console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    with Progress(
        *columns, TimeElapsedColumn(), console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        job = bar.add_task(title, total=total)
        last_line = time.monotonic()

        def advance(steps: int) -> None:
            nonlocal last_line
            bar.advance(job, steps)
            if not console.is_terminal and time.monotonic() - last_line > _LINE_SECONDS:
                last_line = time.monotonic()
                console.print(f"{title}: {bar.tasks[0].completed:.0f} of {total}")

        if not console.is_terminal:
            console.print(f"{title} ...")
        yield advance
