"""Tasks: keep the alerts' records, and tell people of new ones."""

import inspect
import re
from datetime import date
from pathlib import Path

from prefect.blocks.abstract import NotificationBlock
from prefect.blocks.core import Block
from prefect.utilities.asyncutils import run_coro_as_sync

from rmcore.report.findings import Findings
from rmcore.report.messages import notification
from rmcore.store import alerts
from tasks.stage import action


@action
def update_alerts(findings: Findings, night: date, home: Path) -> Findings:
    """Bring each alert's state up to tonight."""
    scores = findings.scores
    return findings.following(
        alerts.record_night(home, night, scores.departures, findings.scoring.watch, scores.failed_legs)
    )


@action
def notify(block_name: str, night: date, report: Path, home: Path) -> str | None:
    """Send one message with the alerts that a block has not had yet. Return a warning if that fails."""
    unsent = alerts.unsent_alerts(home, night, block_name)
    try:
        block = Block.load(block_name)
        if not isinstance(block, NotificationBlock):
            raise TypeError("it is not a notification block")
        if unsent.is_empty():
            return None
        subject, body = notification(unsent, night, report)
        with block.raise_on_failure():
            if inspect.isawaitable(sending := block.notify(body, subject)):
                run_coro_as_sync(sending)
    except Exception as error:
        # The error's own text can hold a webhook's secret address.
        cause = re.sub(r"\w+://\S+", "its address", str(error).partition("\n")[0]) or type(error).__name__
        return f"Could not notify {block_name} ({cause}). The alerts are kept, and the next run sends them."
    alerts.mark_sent(home, night, block_name, unsent["id"].to_list())
    return None


@action
def record_run(findings: Findings, night: date, home: Path) -> None:
    """Note that the night was run, and what it left undone."""
    alerts.record_run(home, night, findings.summary, findings.warnings)
