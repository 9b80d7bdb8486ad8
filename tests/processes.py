"""Running real processes in tests."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import httpx

BIN = Path(sys.executable).parent
LOCAL = httpx.Client(trust_env=False, limits=httpx.Limits(max_keepalive_connections=0), timeout=30)
"""For asking a server of ours again and again. Each new client would load all certificates."""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_until(condition, seconds=180):
    """Ask less often the longer it takes, as asking takes time from what is waited for."""
    begun = time.monotonic()
    while not (found := condition()):
        waited = time.monotonic() - begun
        assert waited < seconds
        time.sleep(min(0.05 + waited / 20, 0.5))
    return found


def start(stack, folder, *command, **options):
    """Start a command that ends, with its children, when the stack closes. It writes to processes.log."""
    log = stack.enter_context((folder / "processes.log").open("a"))
    process = subprocess.Popen(
        [BIN / command[0], *map(str, command[1:])],
        cwd=folder,
        stdout=log,
        stderr=log,
        start_new_session=True,
        **options,
    )

    def end():
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    stack.callback(end)
    return process


def start_prefect_server(folder, owner):
    """Start offpace's local server, which stays until the process `owner` ends, and return its address."""
    code = f"""
import os, time
from offpace.server import prefect_api
with prefect_api(lambda: None) as url:
    print(url, flush=True)
    while True:
        os.kill({owner}, 0)
        time.sleep(0.5)
"""
    # No test has an automation, and the server would look for one at every event.
    environment = os.environ | {"PREFECT_HOME": str(folder), "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false"}
    keeper = subprocess.Popen(
        [sys.executable, "-c", code], env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    )
    url = keeper.stdout.readline().strip()
    assert url, "Prefect's server did not start"
    return url
