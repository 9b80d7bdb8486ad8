"""The words for decisions."""

from collections.abc import Mapping
from typing import Any


def decision_words(row: Mapping[str, Any], what: str = "it") -> str:
    """Word a row of the record of decisions."""
    detail = {
        "confirmed": f" as {row['cause']}" if row["cause"] else "",
        "snoozed": f" until {row['until']}",
        "assigned": f" to {row['owner'] or 'nobody'}",
    }.get(row["decision"], "")
    return f"{row['decided_by']} {row['decision']} {what}{detail}"


def facts_of(row: Mapping[str, Any]) -> list[str]:
    """Word what stands for a finding, besides its owner.

    >>> facts_of({"seen": True, "verdict": "confirmed", "cause": "strike", "until": None})
    ['confirmed as strike', 'acknowledged']
    """
    verdict, cause, until = (row.get(name) for name in ("verdict", "cause", "until"))
    facts = (
        f"{verdict} as {cause}" if cause else verdict,
        until and f"snoozed until {until}",
        row.get("seen") and "acknowledged",
    )
    return [fact for fact in facts if fact]
