"""Ending a flow: its log and its artifacts in Prefect, and its final state."""

import logging

from prefect import get_run_logger
from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.runtime import flow_run

from flows.outcome import IncompleteRunError, Outcome
from rmcore.report.services import as_markdown

_MOST_ROWS, _MOST_LOGGED = 200, 20
_COLUMNS = ("id", "state", "title", "leg", "departure", "direction", "reason", "suggestion")


def finish(outcome: Outcome) -> Outcome:
    """Show the summary and the lists. If something was left undone, fail the run, so that it is seen."""
    name = flow_run.flow_name
    lines = [
        *outcome.warnings,
        *filter(None, [outcome.headline]),
        outcome.summary,
        *outcome.details,
        *([f"Report: {outcome.report}"] if outcome.report else []),
    ]
    for line in lines[:_MOST_ROWS]:
        get_run_logger().log(logging.WARNING if line in outcome.warnings else logging.INFO, "%s", line)
    for title in outcome.incidents["title"][:_MOST_LOGGED] if outcome.incidents is not None else ():
        get_run_logger().info("Incident: %s", title)
    create_markdown_artifact("\n\n".join(map(as_markdown, lines[:_MOST_ROWS])), key=f"{name}-summary")
    for kind, table in (("incidents", outcome.incidents), ("alerts", outcome.alerts)):
        if table is not None:
            rows = table.head(_MOST_ROWS).select(column for column in _COLUMNS if column in table.columns).to_dicts()
            create_table_artifact([{key: str(row[key] or "") for key in row} for row in rows], key=f"{name}-{kind}")
    if outcome.warnings:
        raise IncompleteRunError(outcome)
    return outcome
