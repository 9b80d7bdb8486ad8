"""The command line. Only the command that is asked for is loaded, so that --help and status answer at once."""

import atexit
import gc
import importlib
import io
import sys
from collections.abc import Collection
from typing import Annotated, Any

import typer

from rmcore.base.errors import OffpaceError

_OBJECTS_BETWEEN_COLLECTIONS = 100_000

COMMANDS = {
    "demo": ("runs", "Simulate a railway with planted events, and run ingestion and detection on it."),
    "inspect": ("runs", "Show how a file is read: layout, roles, legs, dates and totals."),
    "detect": ("runs", "Find a file's incidents and unusual departures, and write report.html and its tables."),
    "ingest": ("runs", "Load files into the records. It writes no report, so --out has no effect."),
    "nightly": (
        "runs",
        "Load what is new in the inbox, detect, update the incidents and alerts, and write the same files as detect.",
    ),
    "backfill": (
        "runs",
        "Run the nights of a period in order, without messages. After a stop, it goes on where it was.",
    ),
    "web": ("workbench", "Serve the workbench: the morning's incidents, any departure, watch rules and loads."),
    "incidents": ("findings", "List the open incidents, decide on some, record an action, or show what was decided."),
    "alerts": ("findings", "List the open alerts on single departures, and decide on them as on incidents."),
    "loads": (
        "records",
        "List the loads and the files that were held back, or take a load back as if it had never come.",
    ),
    "legs": ("records", "List the stored legs, join a leg's history to a new name, or retire legs that have ended."),
    "nights": ("records", "List the nights that were run, or take one back. The decisions are kept."),
    "status": (
        "status",
        "Show the last night, the last data and the next run. Exit with 3 if a night is overdue or failed.",
    ),
    "stop": ("status", "Stop the Prefect server that waits between commands. The next command starts another."),
    "backup": ("upkeep", "Write a consistent copy of the records and the settings, also while a night runs."),
    "restore": (
        "upkeep",
        "Put a backup in place of the records and the settings. The present ones are backed up first.",
    ),
    "prune": (
        "upkeep",
        "Delete the departures and nights before a date, after a backup, and make the records compact.",
    ),
    "serve": (
        "runs",
        "Serve the workbench and the deployments, with a Prefect server on 127.0.0.1 unless PREFECT_API_URL names one.",
    ),
    "sweep": ("runs", "Run a study: a grid of detectors and outliers, in simulated markets or in real bookings."),
    "reproduce": ("runs", "Rerun the paper's study, and set each published figure beside ours."),
    "cache": ("runs", "List or clear the stage cache. Clearing it loses no records."),
    "backtest": (
        "runs",
        "Replay past nights with planted incidents and outliers, and measure how well they are found.",
    ),
    "clean": ("runs", "Export past departures for the forecaster, with outliers marked and corrected."),
}
"""Each command's module in this package, and its help."""


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        typer.echo(f"offpace {metadata.version('offpace')}")
        raise typer.Exit


def _offpace(
    version: Annotated[bool, typer.Option("--version", help="Show the version.", callback=_show_version)] = False,
) -> None:
    """Find what is happening to your bookings, why, and what to do about it."""


def command_line(loaded: Collection[str]) -> typer.Typer:
    """The commands that are not `loaded` only stand in the list."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_offpace)
    for name, (_, text) in COMMANDS.items():
        app.command(name, help=text)(_command(name) if name in loaded else lambda: None)
    return app


def _command(name: str) -> Any:
    return getattr(importlib.import_module(f"offpace.cli.{COMMANDS[name][0]}"), name)


def main() -> None:
    """Run a command. Exit with 2 on an error that the user can mend, and with 1 on a fault of ours."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Few objects are ever garbage. Looking through them all, also at exit, would take a second.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    try:
        command_line(loaded=[word for word in sys.argv[1:] if word in COMMANDS][:1])()
    except OffpaceError as error:
        _complain(str(error))
        sys.exit(2)
    except (SystemExit, KeyboardInterrupt):
        raise
    except BaseException as error:  # A panic in Polars is no Exception.
        from offpace.faults import log_fault

        _complain(log_fault(error))
        sys.exit(1)


def _complain(text: str) -> None:
    from offpace.cli.terminal import complain

    complain(text)
