"""A Prefect server on 127.0.0.1 that lives exactly as long as the command that needs it.

Prefect's own temporary server outlives a killed command, collides with another on a first start, and is unknown to
Dask workers. This one watches a pipe from its parent, starts under a lock, and is named in PREFECT_API_URL.
"""

import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rmcore.base.errors import OffpaceError
from rmcore.base.permissions import prepare_home
from rmcore.store.database import exclusive
from tasks.environment import SERVED_BY, use_own_prefect_home

_HOST = "127.0.0.1"
_START_SECONDS = 300
_STOP_SECONDS = 5


def settle_in(home: Path, group: str | None) -> None:
    """Make the home, and a place in it for Prefect's own data. Call this before Prefect is imported."""
    prepare_home(home, group)
    use_own_prefect_home(home)


@contextmanager
def prefect_api(meanwhile: Callable[[], object], port: int = 0, *, full: bool = False) -> Iterator[str]:
    """Yield the address of the Prefect server that the user has set, or else of one started for the purpose.

    `meanwhile` runs while the server starts. A `full` server also has the scheduler and the UI.
    """
    from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

    settings = get_current_settings()
    if settings.api.url:
        meanwhile()
        _check_reachable(settings.api.url)
        yield settings.api.url
        return
    with ExitStack() as stack:
        with exclusive(settings.home / "offpace-start"):
            url = stack.enter_context(_local_server(port or _free_port(), full, meanwhile))
        stack.enter_context(temporary_settings({PREFECT_API_URL: url}))
        os.environ["PREFECT_API_URL"] = url
        stack.callback(os.environ.pop, "PREFECT_API_URL")
        stack.callback(send_pending)
        yield url


def _check_reachable(url: str) -> None:
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise OffpaceError(
                f"The Prefect server at {url} does not answer ({error}). Start it, or unset PREFECT_API_URL."
            )


def send_pending() -> None:
    """Prefect sends logs and task states in the background, and would wait at exit for a server that is gone."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    for worker in (APILogWorker, EventsWorker):
        worker.drain_all(timeout=10)


def _free_port() -> int:
    with socket.create_server((_HOST, 0)) as probe:
        return int(probe.getsockname()[1])


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((_HOST, port)) == 0


@contextmanager
def _local_server(port: int, full: bool, meanwhile: Callable[[], object]) -> Iterator[str]:
    # The server of a `serve` that has just ended takes a moment to stop.
    deadline = time.monotonic() + 2 * _STOP_SECONDS
    while _answers(port) and time.monotonic() < deadline:
        time.sleep(0.2)
    if _answers(port):
        raise OffpaceError(f"Port {port} is in use. Choose another with --port, or set PREFECT_API_URL to that server.")
    url = f"http://{_HOST}:{port}/api"
    environment = os.environ | {"PREFECT_API_URL": url, "PREFECT_SERVER_UI_API_URL": url}
    environment.pop(SERVED_BY, None)
    # -P keeps a folder called "flows" in the user's working directory from shadowing ours.
    command = [sys.executable, "-P", "-m", __name__, str(port), "full" if full else "brief"]
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(
            command, env=environment, stdin=subprocess.PIPE, stdout=log, stderr=log, start_new_session=True
        ) as server,
    ):
        meanwhile()
        deadline = time.monotonic() + _START_SECONDS
        while not _answers(port):
            if server.poll() is not None or time.monotonic() > deadline:
                log.seek(0)
                cause = log.read().decode(errors="replace").strip().splitlines()[-4:]
                home = Path(os.environ.get("PREFECT_HOME", "~/.prefect"))
                raise OffpaceError(f"Prefect's local server did not start. Check {home}. It said:\n" + "\n".join(cause))
            time.sleep(0.05)
        yield url


def _serve(port: int, full: bool) -> None:
    import uvicorn
    from prefect.server.api.server import create_app

    server = uvicorn.Server(uvicorn.Config(create_app(ephemeral=not full, final=True), _HOST, port, log_level="error"))

    def end_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        # The server first finishes starting: a migration that is cut off would damage Prefect's database.
        server.should_exit = True
        while not server.started:
            time.sleep(0.1)
        time.sleep(_STOP_SECONDS)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    server.run()
    os._exit(0)


if __name__ == "__main__":
    _serve(int(sys.argv[1]), sys.argv[2] == "full")
