"""Ending a flow: its artifacts in Prefect, and its final state."""

from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.runtime import flow_run

from flows.outcome import IncompleteRunError, Outcome
from rmcore.report.services import as_markdown

_MOST_ROWS = 200
_COLUMNS = ("id", "state", "title", "leg", "departure", "direction", "reason", "suggestion")


def publish(outcome: Outcome) -> Outcome:
    """Publish the summary and the lists. If something was left undone, fail the run, so that it is seen."""
    name = flow_run.flow_name
    lines = [
        *outcome.warnings,
        *filter(None, [outcome.headline]),
        outcome.summary,
        *outcome.details,
        *([f"Report: {outcome.report}"] if outcome.report else []),
    ]
    create_markdown_artifact("\n\n".join(map(as_markdown, lines[:_MOST_ROWS])), key=f"{name}-summary")
    for kind, table in (("incidents", outcome.incidents), ("alerts", outcome.alerts)):
        if table is not None:
            rows = table.head(_MOST_ROWS).select(column for column in _COLUMNS if column in table.columns).to_dicts()
            create_table_artifact([{key: str(row[key] or "") for key in row} for row in rows], key=f"{name}-{kind}")
    if outcome.warnings:
        raise IncompleteRunError(outcome)
    return outcome
