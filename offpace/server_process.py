"""The process of the local Prefect server."""

import gc
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from offpace.standby import Standby, idle_seconds
from rmcore.base.errors import StorageError
from rmcore.store.database import exclusive

HOST = "127.0.0.1"
STOP_SECONDS = 5
PASSWORD = "PREFECT_SERVER_API_AUTH_STRING"
TRUSTS_OWNER = "trusts-owner"

_POLL_SECONDS = 0.3
_LAST_WRITES_SECONDS = 2
"""The server stores what a run has sent about once a second."""


def _serve(port: int, wait_for_the_end: Callable[[], object], *, full: bool, trusts_owner: bool) -> None:
    # Starting makes many lasting objects and little garbage.
    gc.disable()
    import uvicorn
    from prefect.server.api.server import create_app

    from offpace.server_gate import Gate

    password = os.environ[PASSWORD]
    app = Gate(create_app(ephemeral=not full, final=True), password if trusts_owner else None)
    # With proxy headers, anybody could name another's end of a connection as their own.
    server = uvicorn.Server(uvicorn.Config(app, HOST, port, log_level="error", proxy_headers=False))
    gc.freeze()
    gc.enable()

    def end() -> None:
        try:
            wait_for_the_end()
        finally:
            # The server first finishes starting: a migration that is cut off would damage Prefect's database.
            server.should_exit = True
            while not server.started:
                time.sleep(0.1)
            time.sleep(STOP_SECONDS)
            os._exit(0)

    threading.Thread(target=end, daemon=True).start()
    server.run()
    os._exit(0)


def _until_parent_ends() -> None:
    os.read(sys.stdin.fileno(), 1)


def _stay(port: int, standby: Standby) -> None:
    note = standby.note()
    if note is None or note.port != port:
        return

    def until_unwanted() -> None:
        used_at = time.monotonic()
        while standby.folder.exists():
            time.sleep(_POLL_SECONDS)
            if standby.is_in_use(note):
                used_at = time.monotonic()
            elif (idle := time.monotonic() - used_at) < _LAST_WRITES_SECONDS:
                continue
            elif standby.note() != note:
                return
            elif idle > idle_seconds() or standby.is_overtaken():
                with suppress(StorageError), standby.starting():
                    if standby.note() == note and not standby.is_in_use(note):
                        standby.withdraw()

    with exclusive(standby.folder / note.lock_name):
        _serve(port, until_unwanted, full=False, trusts_owner=False)


if __name__ == "__main__":
    if sys.argv[2] == "standby":
        _stay(int(sys.argv[1]), Standby(Path(sys.argv[3])))
    else:
        _serve(int(sys.argv[1]), _until_parent_ends, full=sys.argv[2] == "full", trusts_owner=TRUSTS_OWNER in sys.argv)
