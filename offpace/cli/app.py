"""The commands."""

import io
import sys
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any, Literal

import polars as pl
import typer

from flows.settings import WEB_HOST, WEB_PORT, Settings
from offpace.cli import records, upkeep, workbench
from offpace.cli.alerts import alerts
from offpace.cli.flags import REPLAY, ROLES, SCANNING, SCORING, with_settings
from offpace.cli.incidents import incidents
from offpace.cli.launch import launch
from offpace.cli.terminal import complain, say, show_table, write_utf8
from offpace.faults import log_fault
from offpace.server import prefect_api, settle_in
from rmcore.base.errors import OffpaceError
from rmcore.report.inspection import describe_export, settings_file
from rmcore.sources.places.address import as_address, is_database
from rmcore.sources.places.listing import list_files
from rmcore.sources.reading import read_export

_SMALL_FILE_BYTES = 500_000

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

BookingFile = Annotated[
    str,
    typer.Argument(
        help="The bookings: a file, a folder, a pattern, a zip, or the URL of a store or a database.", metavar="SOURCE"
    ),
]
FileOrRecords = Annotated[
    str | None, typer.Argument(help="A source of bookings; by default, the records.", metavar="[SOURCE]")
]


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"offpace {metadata.version('offpace')}")
        raise typer.Exit


def _checked(file: str | None, settings: Settings) -> Path | str | None:
    """Return a source without its password. Starting Prefect takes seconds, so a small one is read first."""
    source = None if file is None else as_address(file)
    if isinstance(source, Path):
        listing = list_files(source)
        if sum(each.size for each in listing.documents) < _SMALL_FILE_BYTES:
            read_export(listing, settings.roles)
    return source


@app.callback()
def offpace(
    version: Annotated[bool, typer.Option("--version", help="Show the version.", callback=_show_version)] = False,
) -> None:
    """Find what is happening to your bookings, why, and what to do about it."""


@app.command()
@with_settings(["out", "method", "extrapolation", "seed"])
def demo(
    settings: Settings,
    web: Annotated[bool, typer.Option("--web", help="Run its last nights, and serve them in the workbench.")] = False,
    host: workbench.Host = WEB_HOST,
    port: workbench.Port = WEB_PORT,
) -> None:
    """Simulate a railway with planted events, and run ingestion and detection on it."""
    run = settings.model_copy(update={"out": settings.out or Path("offpace-demo")})
    if web:
        workbench.serve_demo(run, host, port)
    else:
        launch("demo", run)


@app.command()
@with_settings(ROLES)
def inspect(
    settings: Settings,
    file: BookingFile,
    toml: Annotated[bool, typer.Option("--toml", help="Print a settings file to start from.")] = False,
) -> None:
    """Show how a file is read: layout, roles, legs, dates and totals."""
    source = as_address(file)
    if settings.password_secret and is_database(source):
        settle_in(settings.home_folder, settings.shared_group)
        from flows.context import fetch_password

        with prefect_api(lambda: None):
            fetch_password(settings, source)
    export = read_export(source, settings.roles)
    if toml:
        write_utf8(settings_file(export))
    else:
        say(describe_export(export))


@app.command()
@with_settings(["as_of", "out", "dask"], SCANNING, SCORING, ROLES)
def detect(settings: Settings, file: BookingFile) -> None:
    """Find a file's incidents and unusual departures, and write report.html and its tables."""
    launch("detect", settings, _checked(file, settings))


@app.command()
@with_settings(["out", "incremental_files"], ROLES, standing=True)
def ingest(
    settings: Settings,
    config: Path | None,
    files: Annotated[list[str], typer.Argument(help="Sources of bookings, oldest first.", metavar="SOURCE...")],
    force: Annotated[bool, typer.Option("--force", help="Load them though they are implausible, or loaded.")] = False,
) -> None:
    """Load files into the records. It writes no report, so --out has no effect."""
    launch("ingest", settings, list(map(as_address, files)), config=config, force=force)


@app.command()
@with_settings(
    ["inbox", "as_of", "out", "dask", "notify", "incremental_files"], SCANNING, SCORING, ROLES, standing=True
)
def nightly(settings: Settings, config: Path | None) -> None:
    """Load what is new in the inbox, detect, update the incidents and alerts, and write the same files as detect."""
    launch("nightly", settings, config=config)


app.command()(workbench.web)
app.command()(incidents)
app.command()(alerts)
app.command()(records.loads)
app.command()(records.legs)
app.command()(upkeep.status)
app.command()(upkeep.backup)
app.command()(upkeep.restore)


@app.command()
@with_settings(["inbox", "out", "cron", "timezone"], standing=True)
def serve(
    settings: Settings,
    config: Path | None,
    flags: dict[str, Any],
    port: Annotated[int, typer.Option(help="Port of the local Prefect server.", min=1, max=65535)] = 4200,
    web: Annotated[bool, typer.Option("--web/--no-web", help="Serve the workbench too.")] = True,
    web_host: workbench.Host = WEB_HOST,
    web_port: Annotated[
        int | None, typer.Option(help="The workbench's port; 4300 or a free one.", min=0, max=65535)
    ] = None,
) -> None:
    """Serve the workbench and the deployments, with a Prefect server on 127.0.0.1 unless PREFECT_API_URL names one."""
    settle_in(settings.home_folder, settings.shared_group)
    from offpace import serve as serving

    served = serving.deployments(settings, config, flags)
    with serving.sole_server(settings.home_folder), prefect_api(lambda: None, port, full=True) as url:
        say(f"Serving nightly, ingest, detect, sweep and reproduce. Prefect's UI: {url.removesuffix('/api')}")
        say(f"The night runs at '{settings.cron}' ({settings.timezone or 'UTC'}). To run it now, or stop with Ctrl-C:")
        say(f"  PREFECT_API_URL={url} prefect deployment run nightly/offpace")
        if web:
            workbench.serve_beside(settings, config, flags, web_host, web_port)
        serving.serve(served, settings, say)


@app.command()
@with_settings(["out", "dask"])
def sweep(
    settings: Settings, study: Annotated[Path, typer.Argument(help="The study's file.", metavar="STUDY.toml")]
) -> None:
    """Run a study: a grid of detectors and outliers, in simulated markets or in real bookings."""
    from rmcore.studies.real import load_study

    load_study(study)
    launch("sweep", settings, study)


@app.command()
@with_settings(["out", "dask", "shortened", "penalty"], ROLES)
def reproduce(
    settings: Settings,
    quick: Annotated[bool, typer.Option("--quick", help="Few replications and looks: about two minutes.")] = False,
    file: Annotated[str | None, typer.Option(help="A booking export for the railway analysis.")] = None,
) -> None:
    """Rerun the paper's study, and set each published figure beside ours."""
    launch("reproduce", settings, quick, _checked(file, settings))


@app.command()
@with_settings()
def cache(settings: Settings, action: Annotated[Literal["list", "clear"], typer.Argument()] = "list") -> None:
    """List or clear the stage cache. Clearing it loses no records."""
    from rmcore.store.cache import StageCache

    stages = StageCache(settings.home_folder)
    if action == "clear":
        stages.clear()
    contents = stages.contents()
    if contents:
        rows = [(stage, count, round(size / 1e6, 1)) for stage, count, size in contents]
        show_table(pl.DataFrame(rows, ["stage", "results", "megabytes"], orient="row"))
    used = sum(size for _, _, size in contents)
    say(f"{stages.path} holds {used / 1e6:,.1f} MB; its limit is {stages.limit / 1e6:,.0f} MB.")


@app.command()
@with_settings(["out", "dask", "false_incidents", "false_alarm_rate", "shortened", "seed"], REPLAY, ROLES)
def backtest(settings: Settings, file: FileOrRecords = None) -> None:
    """Replay past nights with planted incidents and outliers, and measure how well they are found."""
    launch("backtest", settings, _checked(file, settings))


@app.command()
@with_settings(["out", "dask", "method", "false_alarm_rate", "calendar", "country", "shortened", "seed"], ROLES)
def clean(settings: Settings, file: FileOrRecords = None) -> None:
    """Export past departures for the forecaster, with outliers marked and corrected."""
    launch("clean", settings, _checked(file, settings))


def main() -> None:
    """Run a command. Exit with 2 on an error that the user can mend, and with 1 on a fault of ours."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except OffpaceError as error:
        complain(str(error))
        sys.exit(2)
    except (Exception, pl.exceptions.PanicException) as error:
        complain(log_fault(error))
        sys.exit(1)
