"""Ending a flow: its artifacts in Prefect, and its final state."""

from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.runtime import flow_run

from flows.outcome import IncompleteRunError, Outcome
from rmcore.report.messages import as_markdown

_MOST_ROWS = 200
_COLUMNS = ("id", "state", "leg", "departure", "direction", "reason", "suggestion")


def publish(outcome: Outcome) -> Outcome:
    """Publish the summary and the alerts. If something was left undone, fail the run, so that it is seen."""
    name = flow_run.flow_name
    lines = [
        *outcome.warnings,
        outcome.summary,
        *outcome.details,
        *([f"Report: {outcome.report}"] if outcome.report else []),
    ]
    create_markdown_artifact("\n\n".join(map(as_markdown, lines[:_MOST_ROWS])), key=f"{name}-summary")
    if outcome.alerts is not None:
        shown = [column for column in _COLUMNS if column in outcome.alerts.columns]
        rows = outcome.alerts.head(_MOST_ROWS).to_dicts()
        create_table_artifact(
            [{column: str(row[column] or "") for column in shown} for row in rows], key=f"{name}-alerts"
        )
    if outcome.warnings:
        raise IncompleteRunError(outcome)
    return outcome
