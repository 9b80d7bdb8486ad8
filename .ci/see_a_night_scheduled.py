"""Start `offpace serve`, and fail unless its scheduler plans a night. With some versions of Prefect it plans none."""

import socket
import subprocess
import sys
import time
from contextlib import suppress

import httpx

PATIENCE = 300

with socket.create_server(("127.0.0.1", 0)) as probe:
    port = probe.getsockname()[1]
with subprocess.Popen([sys.executable, "-m", "offpace", "serve", "--port", str(port)]) as serve:
    try:
        runs, deadline = [], time.monotonic() + PATIENCE
        while not runs and serve.poll() is None and time.monotonic() < deadline:
            time.sleep(1)
            with suppress(httpx.TransportError):
                found = httpx.post(f"http://127.0.0.1:{port}/api/flow_runs/filter", trust_env=False).json()
                runs = [run for run in found if run["auto_scheduled"]]
    finally:
        serve.terminate()
if not runs:
    sys.exit("offpace serve scheduled no night.")
print(f"A night is scheduled for {min(run['expected_start_time'] for run in runs)}.")
