"""The commands that look after a home: backup, restore and prune."""

from pathlib import Path
from typing import Annotated

import typer

from flows.settings import Settings
from offpace.cli.flags import with_settings
from offpace.cli.records import home_with_records
from offpace.cli.terminal import say
from rmcore.base.days import as_date
from rmcore.base.permissions import prepare_home
from rmcore.report.numbers import counted
from rmcore.store import backups, pruning
from rmcore.store.migrations import MIGRATIONS
from rmcore.store.schema import sole_writer
from rmcore.store.status import latest_run

BackupFile = Annotated[Path, typer.Argument(help="The backup, such as offpace-monday.zip.", metavar="FILE")]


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
