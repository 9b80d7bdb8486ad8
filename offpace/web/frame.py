"""What stands around every page: the warnings about the nights, and the word on a decision that was just made."""

from dataclasses import dataclass
from typing import Any

import polars as pl
from starlette.requests import Request
from starlette.responses import Response

from offpace.web.responses import address_of, html
from offpace.web.state import View
from rmcore.findings.finding import FindingType
from rmcore.report.decision_words import decision_words, facts_of


@dataclass(frozen=True)
class LastEntry:
    text: str
    key: str
    type: str
    number: int
    is_undone: bool
    others: list[str]
    """What others decided on the same finding, unseen by this analyst."""


def page(request: Request, view: View, template: str, status: int = 200, /, **values: Any) -> Response:
    frame: dict[str, Any] = {
        "here": address_of(request),
        "user": view.user,
        "can_rename": not view.settings.web_user_header,
        "has_records": bool(view.legs),
        "last_night": view.last_night,
        "alarms": _alarms(view),
        "running": view.status.unfinished if view.status.is_running else None,
        "jobs": view.workbench.jobs.running,
        "done": _done(request, view),
        "pulse": pulse(view)[0],
    }
    return html(template, status, view.vocabulary, **frame, **values)


def pulse(view: View) -> tuple[str, str]:
    """Return something that changes with each night and each decision, and the words for the latest decision."""

    def read() -> tuple[str, str]:
        record = view.decisions
        ran = view.runs[view.last_night].finished_at.isoformat() if view.last_night else ""
        latest = record.sort(pl.coalesce("undone_at", "decided_at"), maintain_order=True).tail(1).to_dicts()
        return f"{ran}/{len(record)}/{record['undone_at'].count()}", "".join(map(_last_step, latest))

    return view.decided("finding_decisions", "pulse", read)


def _last_step(row: dict[str, Any]) -> str:
    if row["undone_by"]:
        return f"{row['undone_by']} took back a decision on {_name(row)}."
    return f"{decision_words(row, _name(row))}."


def _name(row: dict[str, Any]) -> str:
    return f"#{row['finding_id']}" if row["type"] == FindingType.INCIDENT else f"alert {row['finding_id']}"


def _alarms(view: View) -> list[str]:
    status, alarms = view.status, [*view.status.damage]
    if (begun := status.unfinished) and not begun.is_running:
        alarms.append(f"The night of {begun.night} failed: {begun.failure or 'it was stopped before its end.'}")
    if (due := status.missed()) and not (status.is_running or view.workbench.setup.is_demo):
        shown = f" What you see is from {view.last_night}." if view.last_night else ""
        alarms.append(f"A night is overdue: it was due at {due:%Y-%m-%d %H:%M %Z}.{shown}")
    if trouble := view.workbench.replica.trouble:
        alarms.append(f"The records cannot be read, so this page may be out of date. {trouble}")
    if fault := view.configured.fault:
        alarms.append(f"The settings cannot be used, and the next night will fail. {fault}")
    return alarms


def _done(request: Request, view: View) -> LastEntry | None:
    """`seen` is how many decisions the finding had on the page from which this one was made."""
    key, seen = request.query_params.get("done"), request.query_params.get("seen", "")
    if not key or not (found := view.decisions.filter(key=key).to_dicts()):
        return None
    own = found[0]
    record = view.decisions_on(own["type"], own["finding_id"]).to_dicts()
    place = record.index(own)
    start = int(seen) if seen.isdecimal() and len(seen) < 9 else place
    others = [
        f"{decision_words(row)} a moment {'before' if at < place else 'after'} you."
        for at, row in enumerate(record)
        if at >= start and at != place and not row["undone_at"]
    ]
    text = f"{decision_words(own, _name(own))}."
    if own["undone_at"]:
        facts = facts_of(view.finding(FindingType(own["type"]), own["finding_id"]))
        text = f"Undone: {text}{f' By other decisions, it stays {facts[0]}.' if facts else ''}"
    return LastEntry(text, key, own["type"], own["finding_id"], bool(own["undone_at"]), others)
