"""The front end: the command line, and the Prefect server that it starts."""

import sys
from pathlib import Path

# `python -m offpace` puts the working folder first on the path, and a Prefect project has its own `flows`.
if sys.argv[:1] == ["-m"] and Path(sys.path[0]) == Path.cwd() != Path(__file__).parents[1]:
    del sys.path[0]

import tasks  # noqa: F401 (turns Prefect's telemetry off before anything imports it)
