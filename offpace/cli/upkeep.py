"""The commands that look after a home: status, backup and restore."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from flows.settings import Settings
from offpace.cli.flags import with_settings
from offpace.cli.terminal import complain, say
from rmcore.base.permissions import prepare_home
from rmcore.base.schedule import Schedule
from rmcore.report.numbers import counted
from rmcore.store import backups
from rmcore.store.schema import MIGRATIONS, sole_writer
from rmcore.store.status import Status, latest_run

BackupFile = Annotated[Path, typer.Argument(help="The backup, such as offpace-monday.zip.", metavar="FILE")]


@with_settings(standing=True)
def status(settings: Settings) -> None:
    """Show the last night, the last data and the next run. Exit with 3 if a night is overdue or failed."""
    found = Status.of(settings.home_folder, Schedule(settings.cron, settings.timezone))
    upcoming, run = found.schedule.next_due(found.now), found.run

    def when(moment: datetime) -> str:
        return f"{moment.astimezone(upcoming.tzinfo):%Y-%m-%d %H:%M %Z}"

    held = f"; {counted(found.held_back, 'file')} held back (see offpace loads)" if found.held_back else ""
    server = "by offpace serve" if found.is_serving else "but offpace serve is not running"
    facts = {
        "Home": str(settings.home_folder),
        "Last night": f"{run.night}, finished {when(run.finished_at)}. {run.summary}" if run else "none yet",
        "Last data": f"{found.last_day or 'none yet'}{held}",
        "Next run": f"{when(upcoming)}, {server}",
    }
    say("\n".join(f"{label:<12}{text}" for label, text in facts.items()))
    if (begun := found.unfinished) and begun.is_running:
        say(f"The night of {begun.night} is running, since {when(begun.started_at)}.")
    elif begun:
        complain(f"The night of {begun.night} failed: {begun.failure or 'it was stopped before its end.'}")
    if (due := found.missed()) and not found.is_running:
        complain(f"A night is overdue: it was due at {when(due)}. Run offpace nightly, or start offpace serve.")
    if run and run.warnings:
        complain(f"The night of {run.night} was incomplete: {run.warnings}")
    if found.needs_attention:
        raise typer.Exit(3)


@with_settings(standing=True)
def backup(settings: Settings, file: BackupFile) -> None:
    """Write a consistent copy of the records and the settings, also while a night runs."""
    named = [path for path in (settings.groups, settings.calendar, *settings.home_folder.glob("*.csv")) if path]
    backups.back_up(settings.home_folder, file.expanduser(), named)
    say(f"Backed up {settings.home_folder} to {file}.")


@with_settings()
def restore(settings: Settings, file: BackupFile) -> None:
    """Put a backup in place of the records and the settings. The present ones are backed up first."""
    home = settings.home_folder
    prepare_home(home, settings.shared_group)
    with sole_writer(home):
        old = backups.restore(home, file.expanduser(), len(MIGRATIONS))
        run = latest_run(home)
    say(f"Restored {file} into {home}{f', with the nights up to {run.night}' if run else ''}.")
    if old:
        say(f"What was there before is in {old}.")
    say("The next night loads what the inbox has had since.")
