"""The commands that read bookings and run flows."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from flows.settings import WEB_HOST, WEB_PORT, Settings
from offpace.cli import workbench
from offpace.cli.flags import REPLAY, ROLES, SCANNING, SCORING, with_settings
from offpace.cli.launch import launch, tell_of_bad_settings
from offpace.cli.terminal import say, show_rows, write_utf8
from offpace.server import is_with_kept_password, password_file, prefect_api, settle_in
from rmcore.base.days import as_date
from rmcore.sources.places.address import as_address, takes_password

_SMALL_FILE_BYTES = 500_000


BookingFile = Annotated[
    str,
    typer.Argument(
        help="The bookings: a file, a folder, a pattern, a zip, or the URL of a store or a database.", metavar="SOURCE"
    ),
]
FileOrRecords = Annotated[
    str | None, typer.Argument(help="A source of bookings; by default, the records.", metavar="[SOURCE]")
]


def _checked(file: str | None, settings: Settings) -> Path | str | None:
    """Return a source without its password. Starting Prefect takes seconds, so a small one is read first."""
    from rmcore.sources.places.listing import list_files
    from rmcore.sources.reading import read_export

    source = None if file is None else as_address(file)
    if isinstance(source, Path):
        listing = list_files(source)
        if sum(each.size for each in listing.documents) < _SMALL_FILE_BYTES:
            read_export(listing, settings.roles)
    return source


@with_settings(["out", "method", "extrapolation", "seed"])
def demo(
    settings: Settings,
    web: Annotated[bool, typer.Option("--web", help="Run its last nights, and serve them in the workbench.")] = False,
    host: workbench.Host = WEB_HOST,
    port: workbench.Port = WEB_PORT,
) -> None:
    run = settings.model_copy(update={"out": settings.out or Path("offpace-demo")})
    if web:
        workbench.serve_demo(run, host, port)
    else:
        launch("demo", run)


@with_settings(ROLES)
def inspect(
    settings: Settings,
    file: BookingFile,
    toml: Annotated[bool, typer.Option("--toml", help="Print a settings file to start from.")] = False,
) -> None:
    from rmcore.report.inspection import describe_export, settings_file
    from rmcore.sources.reading import read_export

    source = as_address(file)
    if settings.password_secret and takes_password(source):
        settle_in(settings.home_folder, settings.shared_group)
        from flows.context import fetch_password

        with prefect_api(lambda: None, may_stay=True):
            fetch_password(settings, source)
    export = read_export(source, settings.roles)
    if toml:
        write_utf8(settings_file(export))
    else:
        say(describe_export(export))


@with_settings(["as_of", "out", "dask"], SCANNING, SCORING, ROLES)
def detect(settings: Settings, file: BookingFile) -> None:
    launch("detect", settings, _checked(file, settings))


@with_settings(["out", "incremental_files"], ROLES, standing=True)
def ingest(
    settings: Settings,
    config: Path | None,
    files: Annotated[list[str], typer.Argument(help="Sources of bookings, oldest first.", metavar="SOURCE...")],
    force: Annotated[bool, typer.Option("--force", help="Load them though they are implausible, or loaded.")] = False,
) -> None:
    launch("ingest", settings, list(map(as_address, files)), config=config, force=force)


_OF_NIGHTS = ("inbox", "out", "dask", "incremental_files", "publish_to", *SCANNING, *SCORING, *ROLES)


@with_settings(["as_of", "notify"], _OF_NIGHTS, standing=True, if_refused=tell_of_bad_settings)
def nightly(settings: Settings, config: Path | None) -> None:
    launch("nightly", settings, config=config)


@with_settings(_OF_NIGHTS, standing=True)
def backfill(
    settings: Settings,
    config: Path | None,
    start: Annotated[str, typer.Option("--from", help="The first night.", metavar="DATE")],
    end: Annotated[str, typer.Option("--to", help="The last night.", metavar="DATE")],
) -> None:
    launch("backfill", settings, as_date(start, "--from"), as_date(end, "--to"), config=config)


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
    settle_in(settings.home_folder, settings.shared_group)
    from offpace import serve as serving

    served = serving.deployments(settings, config, flags)
    with serving.sole_server(settings.home_folder), prefect_api(lambda: None, port, full=True) as url:
        say(f"Serving nightly, backfill, ingest, detect, sweep and reproduce. Prefect's UI: {url.removesuffix('/api')}")
        say(f"The night runs at '{settings.cron}' ({settings.timezone or 'UTC'}). To run it now, or stop with Ctrl-C:")
        say(f"  PREFECT_API_URL={url} prefect deployment run nightly/offpace")
        if is_with_kept_password():
            say(f"Where Prefect asks for a password, or for PREFECT_API_AUTH_STRING, it is in {password_file()}.")
        if web:
            workbench.serve_beside(settings, config, flags, web_host, web_port)
        serving.serve(served, settings, say)


@with_settings(["out", "dask"])
def sweep(
    settings: Settings,
    study: Annotated[Path, typer.Argument(help="The study's file.", metavar="STUDY.toml")],
    samples: Annotated[bool, typer.Option("--samples", help="Also write the curves, with the truth.")] = False,
) -> None:
    from rmcore.studies.study_file import StudyFile

    StudyFile(study).check()
    launch("sweep", settings, study, samples=samples)


@with_settings(["out", "dask", "shortened", "penalty"], ROLES)
def reproduce(
    settings: Settings,
    quick: Annotated[bool, typer.Option("--quick", help="Few replications and looks: about two minutes.")] = False,
    file: Annotated[str | None, typer.Option(help="A booking export for the railway analysis.")] = None,
) -> None:
    launch("reproduce", settings, quick, _checked(file, settings))


@with_settings()
def cache(settings: Settings, action: Annotated[Literal["list", "clear"], typer.Argument()] = "list") -> None:
    from rmcore.store.cache.stages import StageCache

    stages = StageCache(settings.home_folder)
    if action == "clear":
        stages.clear()
    contents = stages.contents()
    if contents:
        rows = [(stage, count, round(size / 1e6, 1)) for stage, count, size in contents]
        show_rows(["stage", "results", "megabytes"], rows)
    used = sum(size for _, _, size in contents)
    say(f"{stages.path} holds {used / 1e6:,.1f} MB; its limit is {stages.limit / 1e6:,.0f} MB.")


@with_settings(["out", "dask", "false_incidents", "false_alarm_rate", "shortened", "seed"], REPLAY, ROLES)
def backtest(settings: Settings, config: Path | None, file: FileOrRecords = None) -> None:
    launch("backtest", settings, _checked(file, settings), config=config)


@with_settings(["out", "dask", "method", "false_alarm_rate", "calendar", "country", "shortened", "seed"], ROLES)
def clean(settings: Settings, config: Path | None, file: FileOrRecords = None) -> None:
    launch("clean", settings, _checked(file, settings), config=config)
