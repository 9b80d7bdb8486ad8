"""The front end: the command line, and the Prefect server that it starts."""

import tasks  # noqa: F401 (turns Prefect's telemetry off before anything imports it)
