"""The commands that start the workbench. Its libraries are imported only then."""

import threading
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any

import typer

from flows.outcome import IncompleteRunError
from flows.settings import WEB_HOST, WEB_PORT, Settings
from offpace.cli.flags import with_settings
from offpace.cli.launch import with_prefect
from offpace.cli.terminal import complain, say
from rmcore.base.errors import OffpaceError
from rmcore.base.permissions import prepare_home

Host = Annotated[str, typer.Option(help="The address that the workbench listens on.", metavar="ADDRESS")]
Port = Annotated[int, typer.Option(help="The workbench's port; 0 for a free one.", min=0, max=65535)]

_DEMO_NIGHTS = 3


@with_settings(standing=True)
def web(settings: Settings, config: Path | None, host: Host = WEB_HOST, port: Port = WEB_PORT) -> None:
    from offpace.web.configuration import ConfigurationFiles
    from offpace.web.serving import listen, serve_workbench

    prepare_home(settings.home_folder, settings.shared_group)
    with listen(host, port) as listener:
        serve_workbench(ConfigurationFiles(settings.home_folder, config), listener, say)


def serve_beside(settings: Settings, config: Path | None, flags: dict[str, Any], host: str, port: int | None) -> None:
    """Serve the workbench on a thread. The nights must run without it too, so its failure is only told."""
    from offpace.web.configuration import ConfigurationFiles
    from offpace.web.serving import listen, serve_workbench

    try:
        listener = listen(host, WEB_PORT if port is None else port)
    except OffpaceError:
        if port is not None:
            raise
        listener = listen(host, 0)

    def run() -> None:
        try:
            serve_workbench(ConfigurationFiles(settings.home_folder, config, flags), listener, say)
        except OffpaceError as error:
            listener.close()
            complain(f"The workbench did not start. {error}")

    threading.Thread(target=run, daemon=True).start()


def serve_demo(settings: Settings, host: str, port: int) -> None:
    from offpace.web.configuration import ConfigurationFiles
    from offpace.web.serving import listen, serve_workbench
    from rmcore.simulation.railway import TODAY

    home = settings.home_folder / "demo"
    flags = {name: value for name, value in settings.given.items() if name not in ("home", "out")}
    with listen(host, port) as listener:
        with with_prefect(settings):
            from flows.demo import demo
            from flows.nightly import nightly

            say(demo(settings).details[0])
            for back in reversed(range(_DEMO_NIGHTS)):
                with suppress(IncompleteRunError):
                    nightly(
                        TODAY - timedelta(back), out=home / "reports/nightly", settings=Settings(**flags, home=home)
                    )
        serve_workbench(ConfigurationFiles(home, None, flags, is_demo=True), listener, say)
