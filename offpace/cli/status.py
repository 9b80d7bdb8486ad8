"""The commands that show what is running, and stop it."""

from datetime import datetime

import typer

from flows.settings import Settings
from offpace.cli.flags import with_settings
from offpace.cli.terminal import complain, say
from offpace.standby import Standby
from rmcore.base.schedule import Schedule
from rmcore.report.numbers import counted
from rmcore.store.database import exclusive
from rmcore.store.local_disk import network_warning
from rmcore.store.status import Status

_STOP_PATIENCE_SECONDS = 30


@with_settings(standing=True)
def status(settings: Settings) -> None:
    found = Status.of(settings.home_folder, Schedule(settings.cron, settings.timezone), is_set="cron" in settings.given)
    upcoming, run = found.schedule.next_due(found.now), found.run

    def when(moment: datetime) -> str:
        return f"{moment.astimezone(upcoming.tzinfo):%Y-%m-%d %H:%M %Z}"

    held = f"; {counted(found.held_back, 'file')} held back (see offpace loads)" if found.held_back else ""
    server = "by offpace serve" if found.is_serving else "if its worker runs. offpace serve is not running"
    facts = {
        "Home": str(settings.home_folder),
        "Last night": f"{run.night}, finished {when(run.finished_at)}. {run.summary}" if run else "none yet",
        "Last data": f"{found.last_day or 'none yet'}{held}",
        "Next run": f"{when(upcoming)}, {server}" if found.is_scheduled else "none is scheduled. See offpace serve.",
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
    for line in filter(None, [*found.damage, network_warning(settings.home_folder)]):
        complain(line)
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
