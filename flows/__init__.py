"""Prefect flows, one file a flow. They only chain tasks."""

import tasks  # noqa: F401 (turns Prefect's telemetry off before any flow imports it)
