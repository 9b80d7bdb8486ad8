"""Prefect flows, one file a flow, and the command line."""

import tasks  # noqa: F401 (turns Prefect's telemetry off before any flow imports it)
