"""The words for what analysts do: their verdicts, their watch rules, and the settings that are proposed to them."""

from collections.abc import Mapping
from typing import Any

from rmcore.findings.proposals import SettingProposal
from rmcore.findings.watch import Rule, RuleMeasure
from rmcore.report.numbers import counted, number

MEASURES: dict[RuleMeasure, str] = {
    "load_factor": "% of capacity",
    "on_the_books": "On the books",
    "pickup": "Net pickup",
    "cancellations": "Cancellations",
    "against_last_year": "% against last year",
}
WHY_UNKNOWN: dict[RuleMeasure, str] = {
    "load_factor": "the data gives no capacity",
    "on_the_books": "there is no count",
    "pickup": "the period has no count to compare",
    "cancellations": "the period has no count to compare",
    "against_last_year": "last year had no count, or a tiny one",
}
_ENDINGS = {
    "new": "is still open",
    "ongoing": "is still open",
    "resolved": "faded",
    "departed": "lasted until departure",
    "merged": "became a part of another",
    "new level": "became the new level",
    "left out": "was left out by the settings, or its leg was retired",
}


def rule_words(rule: Rule) -> str:
    """
    >>> rule_words(Rule(fewest_days_before=15))
    'At least 90% of capacity, 15 or more days before departure'
    >>> rule_words(Rule(measure="cancellations", threshold=20, legs="Coast"))
    'At least 20 cancellations in a day, on Coast'
    """
    period = "in a day" if rule.days == 1 else f"in {rule.days} days"
    size, first, last = f"{rule.threshold:,.10g}", rule.fewest_days_before, rule.most_days_before
    what = {
        "load_factor": f"{size}% of capacity",
        "on_the_books": f"{size} on the books",
        "pickup": f"{size} booked, net, {period}",
        "cancellations": f"{size} cancellations {period}",
        "against_last_year": f"{rule.threshold:+,.10g}% against the same time last year",
    }[rule.measure]
    days = f"{first} or more" if last is None else f"{first} to {last}"
    when = [f"{days} days before departure"] if first or last is not None else []
    return ", ".join([f"{rule.comparison.capitalize()} {what}", *when, *([f"on {rule.legs}"] if rule.legs else [])])


def ending(row: Mapping[str, Any]) -> str:
    """Say how a judged incident ended."""
    nights = counted(row["nights_listed"], "night")
    verdict = f"{row['verdict'].capitalize()}" if row["verdict"] else "Never judged"
    cause, note = f" as {row['cause']}" if row["cause"] else "", f" ({row['note']})" if row["note"] else ""
    size = f"with up to {number(row['most_units'])} units at stake"
    return f"{verdict}{cause}{note}. It {_ENDINGS[row['state']]}, after {nights} on the list, {size}."


def proposal_words(proposal: SettingProposal) -> tuple[str, str]:
    """Return what is proposed, and what it would have done."""
    if proposal.setting == "false_incidents":
        title = f"List only what chance gives at most once in {number(1 / proposal.value)} nights"
    else:
        where = "anywhere" if proposal.scope is None else f"in {proposal.scope}"
        title = f"Leave out incidents {where} with under {number(proposal.value)} units at stake"
    dismissed, others = len(proposal.dismissed), len(proposal.hidden) - len(proposal.dismissed)
    also = f", and {others:,} that nobody judged" if others else ""
    later = f" {len(proposal.delayed):,} would have been listed later." if len(proposal.delayed) else ""
    effect = f"It would have hidden {counted(dismissed, 'dismissed incident')}{also}.{later}"
    return title, f"{effect} No confirmed incident would have been hidden or late."
