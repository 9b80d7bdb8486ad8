"""The commands."""

import io
import sys
import traceback
from importlib import metadata
from pathlib import Path
from typing import Annotated

import typer

from flows.cli.flags import ROLES, SCORING, with_settings
from flows.cli.launch import launch
from flows.cli.terminal import complain, say
from flows.settings import Settings
from rmcore.bookings.files.table import check_file
from rmcore.bookings.reading import read_export
from rmcore.errors import OffpaceError
from rmcore.report.inspection import describe_export, settings_file

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

BookingFile = Annotated[
    Path, typer.Argument(help="A booking export: CSV, gzipped CSV, Parquet or Excel.", metavar="FILE")
]


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"offpace {metadata.version('offpace')}")
        raise typer.Exit


@app.callback()
def offpace(
    version: Annotated[bool, typer.Option("--version", help="Show the version.", callback=_show_version)] = False,
) -> None:
    """Find the departures that book unusually, why, and what to do about it."""


@app.command()
@with_settings(["out", "method", "extrapolation", "seed"])
def demo(settings: Settings) -> None:
    """Simulate a railway with planted events, and run ingestion and detection on it."""
    launch("demo", settings.model_copy(update={"out": settings.out or Path("offpace-demo")}))


@app.command()
@with_settings(ROLES)
def inspect(
    settings: Settings,
    file: BookingFile,
    toml: Annotated[bool, typer.Option("--toml", help="Print a settings file to start from.")] = False,
) -> None:
    """Show how a file is read: layout, roles, legs, dates and totals."""
    export = read_export(file, settings.roles)
    say(settings_file(export) if toml else describe_export(export))


@app.command()
@with_settings(["as_of", "out"], SCORING, ROLES)
def detect(settings: Settings, file: BookingFile) -> None:
    """Rank a file's unusual departures, and write alerts.csv, scores.parquet and report.html."""
    check_file(file, settings.encoding)
    launch("detect", file, settings=settings)


@app.command()
@with_settings(["out"], ROLES)
def ingest(
    settings: Settings, files: Annotated[list[Path], typer.Argument(help="Booking exports, oldest first.")]
) -> None:
    """Load files into the records."""
    launch("ingest", files, settings=settings)


def main() -> None:
    """Run a command. Exit with 2 on an error that the user can mend, and with 1 on a fault of ours."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except OffpaceError as error:
        complain(str(error))
        sys.exit(2)
    except Exception:
        traceback.print_exc()
        complain("This is a fault in offpace, not in your data. Please report it with the lines above.")
        sys.exit(1)
