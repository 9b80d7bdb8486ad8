"""The tables that users get: the departures' figures, with a `reason` and the advice in place of codes."""

from collections import defaultdict
from collections.abc import Iterable

import polars as pl

from rmcore.findings.shortlist import DECIDED
from rmcore.report.cause_words import with_cause
from rmcore.report.reasons import Position, plain_reason, reason
from rmcore.report.suggestions import advice_table
from rmcore.response.advice import Advice
from rmcore.response.adviser import Adviser
from rmcore.response.fares import FARES
from rmcore.response.prospects import WORKINGS
from rmcore.scoring.remarks import Remark

_LATEST = (*FARES, *DECIDED)
"""The columns that stand last, in the order in which they were added. Only a night's alerts have the decisions."""


def in_words(
    departures: pl.DataFrame, remarks: Iterable[Remark], adviser: Adviser, currency: str | None = None
) -> pl.DataFrame:
    """Take the departures of an assessment, or the alerts of a shortlist. Those that are watched get advice."""
    reasons = _reasons(departures, remarks)
    advices: list[Advice | None] = [None] * len(departures)
    is_advised = pl.col("is_watched").fill_null(False) | ("rank" in departures.columns)
    for row in departures.with_row_index("at").filter(is_advised).iter_rows(named=True):
        advices[row["at"]] = adviser.on_departure(row)
    if caused := {at: each.cause for at, each in enumerate(advices) if each and each.cause}:
        reasons = reasons.scatter(
            list(caused), [with_cause(reasons[at], cause, currency=currency) for at, cause in caused.items()]
        )
    advice, worded = advice_table(advices, currency), departures.drop(*WORKINGS)
    # The columns that came later stand last, so that each of the others keeps its place.
    latest = [worded.drop_in_place(name) for name in _LATEST if name in worded]
    later = advice.drop("suggestion", "likely_cause").hstack(
        [worded.drop_in_place("projected_demand"), advice["likely_cause"], *latest]
    )
    worded.insert_column(worded.get_column_index("sell_out_on") + 1, advice["suggestion"])
    worded.insert_column(worded.get_column_index("direction") + 1, reasons)
    return worded.hstack(later)


def _reasons(departures: pl.DataFrame, remarks: Iterable[Remark]) -> pl.Series:
    """Most of a large network's departures have nothing to remark on, and are worded all at once."""
    found: defaultdict[tuple[str, int], list[Remark]] = defaultdict(list)
    for remark in remarks:
        found[remark.leg, remark.departure].append(remark)
    remarked = pl.DataFrame(list(found), {"leg": pl.String, "day": pl.Int32}, orient="row").with_columns(remark=True)
    rows = departures.select("leg", "is_alert", *Position._fields, day=pl.col("departure").cast(pl.Int32))
    rows = rows.join(remarked, ["leg", "day"], "left", maintain_order="left").with_row_index("at")
    reasons = rows.select(reason=pl.when(pl.col("remark").is_null()).then(plain_reason())).to_series()
    rest = rows.filter(reasons.is_null() | pl.col("is_alert").is_null())
    worded = [
        "not scored tonight" if is_alert is None else reason(Position(*position), found.get((leg, day), ()))
        for leg, day, is_alert, *position in rest.select("leg", "day", "is_alert", *Position._fields).iter_rows()
    ]
    return reasons.scatter(rest["at"], worded) if worded else reasons
