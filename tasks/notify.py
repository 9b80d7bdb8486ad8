"""Telling people of new incidents and alerts, and of a night that went wrong."""

import inspect
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from urllib.parse import urlsplit

import polars as pl
from prefect.blocks.abstract import NotificationBlock, NotificationError
from prefect.runtime import task_run
from prefect.utilities.asyncutils import run_coro_as_sync

from rmcore.findings.finding import FindingType
from rmcore.report.briefing import Briefing
from rmcore.report.messages import Links, failure_message, notification
from rmcore.report.services import Message, service_of
from rmcore.store import journal
from rmcore.store.nights import findings
from tasks.blocks import load_block
from tasks.stage import RETRY_DELAYS, action

_LONGEST_CAUSE = 300


@dataclass(frozen=True)
class Recipient:
    block: str
    legs: frozenset[str] | None = None
    """Those whose news it gets; None for all."""


@action
def notify(briefing: Briefing, recipient: Recipient, night: date, links: Links, home: Path) -> Briefing:
    """Send one message with what a block has not had yet. If every try fails, add a warning."""
    name = recipient.block
    try:
        block = _notification_block(name)
    except ValueError as error:
        return _with_warning(briefing, name, _cause(error))
    new_incidents = findings.unsent(home, FindingType.INCIDENT, night, name)
    new_alerts = briefing.shortlist.worth_a_message(findings.unsent(home, FindingType.ALERT, night, name))
    if recipient.legs is not None:
        new_incidents = new_incidents.filter(pl.col("legs").list.eval(pl.element().is_in(recipient.legs)).list.any())
        new_alerts = new_alerts.filter(pl.col("leg").is_in(recipient.legs))
    trouble = f"{night} {briefing.troubles}"
    troubles = () if journal.was_told(home, name, trouble) else briefing.troubles
    if new_incidents.is_empty() and new_alerts.is_empty() and not troubles:
        return briefing
    message = notification(new_incidents, new_alerts, troubles, night, links, briefing.vocabulary)
    if cause := _send(block, message):
        if task_run.run_count <= len(RETRY_DELAYS):
            raise ConnectionError(f"Could not notify {name} ({cause}).")
        return _with_warning(briefing, name, cause)
    findings.mark_sent(home, FindingType.INCIDENT, night, name, new_incidents["id"].to_list())
    findings.mark_sent(home, FindingType.ALERT, night, name, new_alerts["id"].to_list())
    journal.note_told(home, name, trouble)
    return briefing


def notify_of_failure(name: str, night: date, error: Exception, home: Path) -> str | None:
    """Tell a block, once, that a night has failed. Return why that failed too. This is no task: the run is over."""
    trouble = f"{night} {error}"
    if journal.was_told(home, name, trouble):
        return None
    try:
        cause = _send(_notification_block(name), failure_message(night, error))
    except Exception as other:
        cause = _cause(other)
    if cause is None:
        journal.note_told(home, name, trouble)
    return cause


def _notification_block(name: str) -> NotificationBlock:
    if not isinstance(block := load_block(name), NotificationBlock):
        raise ValueError("it is not a notification block")
    return block


def _send(block: NotificationBlock, message: Message) -> str | None:
    """Return the cause of a failure. A block is somebody else's code, and can raise anything."""
    address = getattr(block, "url", "")
    address = address.get_secret_value() if hasattr(address, "get_secret_value") else str(address)
    try:
        # A Slack block takes any address that Apprise knows, so the address says more than the block's type.
        by_address = re.findall(
            "twilio|discord|mattermost|sendgrid", "{0.scheme} {0.hostname}".format(urlsplit(address))
        )
        service = service_of(by_address[0] if by_address else block.get_block_type_slug())
        with block.raise_on_failure():
            if inspect.isawaitable(sending := block.notify(service.body(message), message.subject)):
                run_coro_as_sync(sending)
    except Exception as error:
        return _cause(error, *_secrets(block))
    return None


def _secrets(block: NotificationBlock) -> Iterator[str]:
    for value in vars(block).values():
        if hasattr(value, "get_secret_value"):
            secret = value.get_secret_value()
            for text in map(str, secret.values() if isinstance(secret, dict) else [secret]):
                yield from (text, *re.findall(r"[\w-]{9,}", text.partition("://")[2].partition("/")[2]))


def _cause(error: Exception, *secrets: str) -> str:
    """Apprise gives the cause in its log, which can hold a webhook's secret address, as the error's own text can."""
    if isinstance(error, NotificationError):
        lines = [re.sub(r"^.*?\| *(?:WARNING|ERROR) *\| *[\w.]+ - ", "", line) for line in error.log.splitlines()]
        text = " ".join(line for line in dict.fromkeys(lines) if not re.search(r"\| *(?:DEBUG|INFO)", line))
    else:
        text = str(error).partition("\n")[0]
    text = re.sub(r"\w+://\S+", "its address", text)
    for secret in filter(None, secrets):
        text = text.replace(secret, "***")
    return text.strip().rstrip(".")[:_LONGEST_CAUSE] or type(error).__name__


def _with_warning(briefing: Briefing, block_name: str, cause: str) -> Briefing:
    warning = f"Could not notify {block_name} ({cause}). The news is kept, and the next run sends it."
    return replace(briefing, unsent=(*briefing.unsent, warning))
