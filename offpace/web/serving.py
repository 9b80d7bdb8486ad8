"""Running the workbench on a port."""

import ipaddress
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import uvicorn

from offpace.web.access import Access, token_of
from offpace.web.app import create_app
from offpace.web.configuration import ConfigurationFiles
from offpace.web.responses import link
from offpace.web.state import View, Workbench
from rmcore.base.errors import OffpaceError
from rmcore.store import journal
from rmcore.store.nights.usable import counts_on
from rmcore.store.replica import Replica

_STOP_SECONDS = 3
_IDLE_SECONDS = 75
"""Longer than clients and proxies keep a connection, so that none is closed under a request."""


def listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise OffpaceError(f"The workbench cannot listen on {host}:{port}: {cause}. Choose another port.") from None
    # Connections inherit this. Without it, each answer waits 40 ms between its headers and its body.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


@contextmanager
def workbench(setup: ConfigurationFiles, listener: socket.socket) -> Iterator[tuple[uvicorn.Server, str]]:
    """Yield a server that is ready to run on the socket, and the link that signs in."""
    host, port = listener.getsockname()[:2]
    access = Access(token_of(setup.home), setup, host, port)
    name = socket.gethostname() if ipaddress.ip_address(host).is_unspecified else f"[{host}]" if ":" in host else host
    address = f"http://{name}:{port}"
    with Replica(setup.home) as replica:
        workbench = Workbench(setup, replica)
        journal.note_workbench(setup.home, address)
        threading.Thread(target=_warm_up, args=(workbench,), daemon=True).start()
        # There is no log of requests, since the link that signs in holds the token.
        config = uvicorn.Config(
            create_app(workbench, access),
            log_config=None,
            access_log=False,
            lifespan="off",
            ws="none",
            server_header=False,
            timeout_keep_alive=_IDLE_SECONDS,
            timeout_graceful_shutdown=_STOP_SECONDS,
        )
        yield uvicorn.Server(config), link(f"{address}/", token=access.token)


def serve_workbench(setup: ConfigurationFiles, listener: socket.socket, tell: Callable[[str], None]) -> None:
    if threading.current_thread() is threading.main_thread():
        # uvicorn raises the signal again once it has stopped. That must still let the entries reach the records.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), workbench(setup, listener) as (server, signs_in):
        tell(f"The workbench is at {signs_in}")
        if not ipaddress.ip_address(listener.getsockname()[0]).is_loopback:
            tell("Other machines can reach it, and nothing is encrypted. Put a proxy with TLS before it.")
        server.run([listener])


def _warm_up(workbench: Workbench) -> None:
    """The first fit of a leg loads compiled code, which takes seconds."""
    with suppress(OffpaceError):
        view = View(workbench, "")
        for leg in counts_on(view.copy, view.today, view.today)["leg"].head(1):
            view.departure(leg, view.today, view.today)
