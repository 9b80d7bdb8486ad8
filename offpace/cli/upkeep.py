"""The commands that look after a home: status, stop, backup, restore and prune."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from flows.settings import Settings
from offpace.cli.flags import with_settings
from offpace.cli.records import home_with_records
from offpace.cli.terminal import complain, say
from offpace.standby import Standby
from rmcore.base.days import as_date
from rmcore.base.permissions import prepare_home
from rmcore.base.schedule import Schedule
from rmcore.report.numbers import counted
from rmcore.store import backups, pruning
from rmcore.store.database import exclusive
from rmcore.store.schema import MIGRATIONS, sole_writer
from rmcore.store.status import Status, latest_run

_STOP_PATIENCE_SECONDS = 30

BackupFile = Annotated[Path, typer.Argument(help="The backup, such as offpace-monday.zip.", metavar="FILE")]


@with_settings(standing=True)
def status(settings: Settings) -> None:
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
    if note := _standby(settings).running():
        facts["Prefect"] = f"a server waits for commands on port {note.port}. It ends when idle, or with offpace stop."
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
def stop(settings: Settings) -> None:
    standby = _standby(settings)
    if (note := standby.running()) is None:
        say("No Prefect server is waiting.")
        return
    standby.withdraw()
    if standby.is_in_use(note):
        say("The Prefect server stops as soon as the command that uses it is done.")
        return
    with exclusive(standby.folder / note.lock_name, _STOP_PATIENCE_SECONDS):
        say("Stopped the Prefect server.")


def _standby(settings: Settings) -> Standby:
    return Standby(settings.home_folder / "prefect")


@with_settings(standing=True)
def backup(settings: Settings, file: BackupFile) -> None:
    named = [path for path in (settings.groups, settings.calendar, *settings.home_folder.glob("*.csv")) if path]
    backups.back_up(settings.home_folder, file.expanduser(), named)
    say(f"Backed up {settings.home_folder} to {file}.")


@with_settings()
def restore(settings: Settings, file: BackupFile) -> None:
    home = settings.home_folder
    prepare_home(home, settings.shared_group)
    with sole_writer(home):
        old = backups.restore(home, file.expanduser(), len(MIGRATIONS))
        run = latest_run(home)
    say(f"Restored {file} into {home}{f', with the nights up to {run.night}' if run else ''}.")
    if old:
        say(f"What was there before is in {old}.")
    say("The next night loads what the inbox has had since.")


@with_settings(standing=True)
def prune(
    settings: Settings, before: Annotated[str, typer.Argument(help="The first departure to keep.", metavar="DATE")]
) -> None:
    home, day = home_with_records(settings), as_date(before, "DATE")
    assert day, "it is required"
    with sole_writer(home):
        done = pruning.prune(home, day)
    sizes = f"{done.bytes_before / 1e6:,.1f} MB to {done.bytes_after / 1e6:,.1f} MB"
    say(f"Deleted {counted(done.counts, 'count')} of departures before {day}. The records went from {sizes}.")
    say(f"What was there before is in {done.backup}.")
