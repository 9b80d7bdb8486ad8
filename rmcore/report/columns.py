"""The tables that users get: the departures' figures, with a `reason` and a `suggestion` in place of codes."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import date

import polars as pl

from rmcore.base.days import day_date
from rmcore.report.reasons import Position, reason
from rmcore.report.suggestions import suggestion
from rmcore.response.advice import Action
from rmcore.scoring.findings import Finding


def in_words(
    departures: pl.DataFrame, findings: Iterable[Finding], with_new_limits: Collection[tuple[str, date]] = ()
) -> pl.DataFrame:
    """Take the departures of an assessment, or the alerts of a shortlist."""
    found: defaultdict[tuple[str, date], list[Finding]] = defaultdict(list)
    for finding in findings:
        found[finding.leg, day_date(finding.departure)].append(finding)
    keys = departures.select("leg", "departure").rows()
    positions = map(Position._make, departures.select(Position._fields).iter_rows())
    reasons = [
        "not scored tonight" if is_alert is None else reason(position, found.get(key, ()))
        for key, position, is_alert in zip(keys, positions, departures["is_alert"], strict=True)
    ]
    advice = departures.select("action", "units_at_stake", "sell_out_on").iter_rows()
    suggestions = [
        action and suggestion(Action(action), units, sell_out_on, has_new_limits=key in with_new_limits)
        for key, (action, units, sell_out_on) in zip(keys, advice, strict=True)
    ]
    worded = departures.with_columns(action=pl.Series(suggestions, dtype=pl.String)).rename({"action": "suggestion"})
    return worded.insert_column(worded.get_column_index("direction") + 1, pl.Series("reason", reasons, pl.String))
