"""The Prefect server on 127.0.0.1 that a command uses where the user has named none.

Prefect's own temporary server outlives a killed command, collides with another on a first start, and takes ten seconds
each time. Ours starts under a lock. It either watches a pipe from its parent, or stays up for the next command.
"""

import hashlib
import os
import secrets
import socket
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from offpace import server_process
from offpace.kept_secret import kept_secret
from offpace.server_process import HOST, PASSWORD, STOP_SECONDS, TRUSTS_OWNER
from offpace.standby import ServerAddress, Standby, idle_seconds
from rmcore.base.errors import OffpaceError
from rmcore.base.permissions import prepare_home
from tasks.environment import SERVED_BY, use_own_prefect_home

_START_SECONDS = 300
_WRITING_IN_BATCHES = {
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
}
"""By default, each change of a task's state is written by itself, which is most of the server's work in a night."""


def settle_in(home: Path, group: str | None) -> None:
    """Make the home, and a place in it for Prefect's own data. Call this before Prefect is imported."""
    prepare_home(home, group)
    use_own_prefect_home(home)


@contextmanager
def prefect_api(
    meanwhile: Callable[[], object], port: int = 0, *, full: bool = False, may_stay: bool = False
) -> Iterator[str]:
    """Yield the address of the Prefect server that the user has set, or else of one of ours.

    `meanwhile` runs while the server starts. A `full` server also has the scheduler and the UI.

    Each of ours has a password. Its owner needs none, unless they chose it or the server stays for later commands.
    """
    from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, get_current_settings, temporary_settings

    settings = get_current_settings()
    if settings.api.url:
        meanwhile()
        _check_reachable(settings.api.url)
        yield settings.api.url
        return
    standby = Standby(settings.home)
    with ExitStack() as stack:
        with standby.starting():
            _seed_database(settings.home / "prefect.db")
            if may_stay and idle_seconds():
                note = stack.enter_context(_staying_server(standby, settings.home, meanwhile))
                port, password = note.port, note.password
            else:
                port, chosen = port or _free_port(), settings.server.api.auth_string
                password = chosen.get_secret_value() if chosen else kept_secret(password_file(), PASSWORD, "offpace:")
                arguments = ["full" if full else "brief", *([] if chosen else [TRUSTS_OWNER])]
                stack.enter_context(_own_server(port, arguments, meanwhile, password))
        access: dict[Any, str] = {PREFECT_API_URL: _url(port), PREFECT_API_AUTH_STRING: password}
        stack.enter_context(temporary_settings(access))
        for setting, value in access.items():
            os.environ[setting.name] = value
            stack.callback(os.environ.pop, setting.name)
        stack.callback(send_pending)
        yield access[PREFECT_API_URL]


def _seed_database(path: Path) -> None:
    """Prefect makes a new database by running all its migrations, which takes ten seconds.

    So it gets the empty one of the oldest version that offpace supports, and migrates that as after any upgrade.
    """
    if path.exists():
        return
    draft = path.with_suffix(".new")
    with suppress(OSError, sqlite3.Error):
        draft.unlink(missing_ok=True)
        with closing(sqlite3.connect(draft)) as connection:
            connection.executescript(Path(__file__).with_name("prefect_schema.sql").read_text(encoding="utf-8"))
        for leftover in ("-wal", "-shm"):
            Path(f"{path}{leftover}").unlink(missing_ok=True)
        draft.replace(path)


def password_file() -> Path:
    from prefect.settings import get_current_settings

    return get_current_settings().home / "password"


def is_with_kept_password() -> bool:
    """Whether the server in use asks for the password in that file."""
    with suppress(OSError):
        return password_file().read_text(encoding="utf-8").strip() == os.environ.get("PREFECT_API_AUTH_STRING")
    return False


def _check_reachable(url: str) -> None:
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise OffpaceError(
                f"The Prefect server at {url} does not answer ({error}). Start it, or unset PREFECT_API_URL."
            )


def send_pending() -> None:
    """Prefect sends logs and task states in the background, and would wait at exit for a server that is gone."""
    from prefect.logging.handlers import APILogHandler

    from tasks.prefect_internals import send_pending_events

    APILogHandler().flush()
    send_pending_events()


def _free_port() -> int:
    with socket.create_server((HOST, 0)) as probe:
        return int(probe.getsockname()[1])


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def _url(port: int) -> str:
    return f"http://{HOST}:{port}/api"


@contextmanager
def _staying_server(standby: Standby, home: Path, meanwhile: Callable[[], object]) -> Iterator[ServerAddress]:
    """A server of another build ends by itself, once its note is replaced and its last command is done."""
    note = standby.running()
    if note and note.build == _build() and _answers(note.port):
        with standby.in_use(note):
            yield note
        return
    note = ServerAddress(_free_port(), f"offpace:{secrets.token_urlsafe()}", _build())
    with standby.in_use(note):
        standby.announce(note)
        server = _started(note.port, ["standby", str(home)], meanwhile, note.password)
        # It outlives this process, and somebody must collect its exit code until then.
        threading.Thread(target=server.wait, daemon=True).start()
        yield note


def _build() -> str:
    import prefect

    code = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("s*.py"))]
    # Installing or upgrading any package changes the folder that holds them.
    packages = Path(prefect.__file__).parents[1].stat().st_mtime_ns
    settings = sorted(item for item in os.environ.items() if item[0].startswith(("PREFECT_SERVER_", "PREFECT_API_")))
    return hashlib.sha256(ascii((sys.executable, prefect.__version__, packages, code, settings)).encode()).hexdigest()


@contextmanager
def _own_server(port: int, arguments: list[str], meanwhile: Callable[[], object], password: str) -> Iterator[None]:
    # The server of a `serve` that has just ended takes a moment to stop.
    deadline = time.monotonic() + 2 * STOP_SECONDS
    while _answers(port) and time.monotonic() < deadline:
        time.sleep(0.2)
    if _answers(port):
        raise OffpaceError(f"Port {port} is in use. Choose another with --port, or set PREFECT_API_URL to that server.")
    with _started(port, arguments, meanwhile, password):
        yield


def _started(
    port: int, arguments: list[str], meanwhile: Callable[[], object], password: str
) -> subprocess.Popen[bytes]:
    # The UI calls the API at the origin that it came from, as the gate lets no other in.
    addresses = {"PREFECT_API_URL": _url(port), "PREFECT_SERVER_UI_API_URL": "/api"}
    passwords = dict.fromkeys((PASSWORD, "PREFECT_API_AUTH_STRING"), password)
    environment = _WRITING_IN_BATCHES | dict(os.environ) | addresses | passwords
    environment.pop(SERVED_BY, None)
    # -P keeps a folder called "flows" in the user's working directory from shadowing ours.
    command = [sys.executable, "-P", "-m", server_process.__name__, str(port), *arguments]
    with tempfile.TemporaryFile() as log, ExitStack() as on_failure:
        server = subprocess.Popen(
            command, env=environment, stdin=subprocess.PIPE, stdout=log, stderr=log, start_new_session=True
        )
        assert server.stdin, "it was asked for"
        on_failure.callback(server.stdin.close)
        meanwhile()
        deadline = time.monotonic() + _START_SECONDS
        while not _answers(port):
            if server.poll() is not None or time.monotonic() > deadline:
                log.seek(0)
                cause = log.read().decode(errors="replace").strip().splitlines()[-4:]
                home = Path(os.environ.get("PREFECT_HOME", "~/.prefect"))
                raise OffpaceError(f"Prefect's local server did not start. Check {home}. It said:\n" + "\n".join(cause))
            time.sleep(0.05)
        on_failure.pop_all()
    return server
