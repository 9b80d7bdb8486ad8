"""Telling people of new incidents and alerts."""

import inspect
import re
from dataclasses import replace
from datetime import date
from pathlib import Path

from prefect.blocks.abstract import NotificationBlock
from prefect.blocks.core import Block
from prefect.runtime import task_run
from prefect.utilities.asyncutils import run_coro_as_sync

from rmcore.report.briefing import Briefing
from rmcore.report.messages import notification
from rmcore.store import alerts, incidents
from tasks.stage import RETRY_DELAYS, action


@action
def notify(briefing: Briefing, block_name: str, night: date, report: Path, home: Path) -> Briefing:
    """Send one message with what a block has not had yet. If every try fails, add a warning."""
    try:
        block = Block.load(block_name)
    except ValueError as error:
        return _with_warning(briefing, block_name, _cause(error))
    if not isinstance(block, NotificationBlock):
        return _with_warning(briefing, block_name, "it is not a notification block")
    new_incidents = incidents.unsent_incidents(home, night, block_name)
    new_alerts = briefing.shortlist.worth_a_message(alerts.unsent_alerts(home, night, block_name))
    if new_incidents.is_empty() and new_alerts.is_empty():
        return briefing
    if cause := _send(block, *notification(new_incidents, new_alerts, night, report)):
        if task_run.run_count <= len(RETRY_DELAYS):
            raise ConnectionError(f"Could not notify {block_name} ({cause}).")
        return _with_warning(briefing, block_name, cause)
    incidents.mark_sent(home, night, block_name, new_incidents["id"].to_list())
    alerts.mark_sent(home, night, block_name, new_alerts["id"].to_list())
    return briefing


def _send(block: NotificationBlock, subject: str, body: str) -> str | None:
    """Return the cause of a failure. A block is somebody else's code, and can raise anything."""
    try:
        with block.raise_on_failure():
            if inspect.isawaitable(sending := block.notify(body, subject)):
                run_coro_as_sync(sending)
    except Exception as error:
        return _cause(error)
    return None


def _cause(error: Exception) -> str:
    """The error's own text can hold a webhook's secret address."""
    return re.sub(r"\w+://\S+", "its address", str(error).partition("\n")[0]) or type(error).__name__


def _with_warning(briefing: Briefing, block_name: str, cause: str) -> Briefing:
    warning = f"Could not notify {block_name} ({cause}). The news is kept, and the next run sends it."
    return replace(briefing, undone=(*briefing.undone, warning))
