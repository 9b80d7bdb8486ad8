"""Prefect tasks, one file a stage. They call rmcore; stage.py and its helpers give them their cache."""

import os

# Prefect reads these when it is imported, and otherwise reports usage to outside servers.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY", "false")
# A first start builds Prefect's own database, which can take longer than it allows itself.
os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS", "180")
