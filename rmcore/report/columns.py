"""The tables that users get: the departures' figures, with a `reason` and the advice in place of codes."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date

import polars as pl

from rmcore.alerts.advising import Adviser
from rmcore.base.days import day_date
from rmcore.report.reasons import Position, reason
from rmcore.report.suggestions import advice_table
from rmcore.response.advice import Advice
from rmcore.response.prospects import WORKINGS
from rmcore.scoring.findings import Finding


def in_words(departures: pl.DataFrame, findings: Iterable[Finding], adviser: Adviser) -> pl.DataFrame:
    """Take the departures of an assessment, or the alerts of a shortlist. Those that are watched get advice."""
    found: defaultdict[tuple[str, date], list[Finding]] = defaultdict(list)
    for finding in findings:
        found[finding.leg, day_date(finding.departure)].append(finding)
    keys = departures.select("leg", "departure").rows()
    positions = map(Position._make, departures.select(Position._fields).iter_rows())
    reasons = [
        "not scored tonight" if is_alert is None else reason(position, found.get(key, ()))
        for key, position, is_alert in zip(keys, positions, departures["is_alert"], strict=True)
    ]
    advices: list[Advice | None] = [None] * len(departures)
    is_listed = "rank" in departures.columns
    for row in departures.with_row_index("at").filter(pl.col("is_watched").fill_null(False) | is_listed).to_dicts():
        advices[row["at"]] = adviser.on_departure(row)
    advice, worded = advice_table(advices), departures.drop(*WORKINGS)
    # The columns that came later stand last, so that each of the others keeps its place.
    later = advice.drop("suggestion").hstack([worded.drop_in_place("projected_demand")])
    worded.insert_column(worded.get_column_index("sell_out_on") + 1, advice["suggestion"])
    worded.insert_column(worded.get_column_index("direction") + 1, pl.Series("reason", reasons, pl.String))
    return worded.hstack(later)
