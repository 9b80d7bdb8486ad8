"""The words for an action, and for what followed it."""

from collections.abc import Mapping
from typing import Any

from rmcore.findings.finding import ActionKind
from rmcore.findings.outcomes import FEWEST_TO_COMPARE
from rmcore.report.numbers import money, number, signed
from rmcore.response.prospects import Range

ACTIONS: dict[ActionKind, str] = {
    "fare-change": "A fare change",
    "new-limits": "New limits",
    "promotion": "A promotion",
    "added-capacity": "Added capacity",
}


def outcome_words(row: Mapping[str, Any], currency: str | None = None) -> str:
    """Word a row of `store.actions.actions_with_outcomes`."""

    def against(name: str) -> str:
        middle, low, high = (number(row[f"{name}{end}"]) for end in ("", "_low", "_high"))
        return f"{middle} ({low} to {high})" if low and low != high else middle

    since = (
        f"Since {row['projected_on']}: {number(row['units'])} booked, against {against('projected')} projected then."
    )
    if row["revenue"] is not None:
        since += f" Revenue: {money(number(row['revenue']), currency)}, against {against('revenue_projected')}."
    if not (row["units"] or row["projected"] or row["finished"]):
        since = f"No count has come since {row['projected_on']}."
    ahead = (
        "The departure" if row["departures"] == 1 else f"The {row['departures']:,} departures that were still on sale"
    )
    if row["finished"] == row["departures"]:
        return f"{since} {ahead} ended with {number(row['on_the_books'])}, against {against('final_projected')}."
    left = (
        f" Of these, {row['finished']:,} {'has' if row['finished'] == 1 else 'have'} left." if row["finished"] else ""
    )
    has, was = ("has", "was") if row["departures"] == 1 else ("have", "were")
    books = number(row["on_the_books"])
    return f"{since} {ahead} {has} {books}, and {was} to end with {against('final_projected')}.{left}"


def gain_words(gain: Range | None) -> str:
    """
    >>> gain_words(Range(-40, 12, 64)), gain_words(Range(5, 57, 109))
    ('no clear gain: +12 (-40 to +64)', '+57 (+5 to +109)')
    """
    if gain is None:
        return f"needs {FEWEST_TO_COMPARE} without an action"
    figures = f"{signed(gain.middle)} ({signed(gain.low)} to {signed(gain.high)})"
    return f"no clear gain: {figures}" if gain.low <= 0 <= gain.high else figures
