"""Days that cannot be right: after today, or far past all the others."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl

from rmcore.base.days import AHEAD_OF_US, day_date, day_number
from rmcore.bookings.schema import observed_on
from rmcore.sources.sales import latest_activity
from rmcore.store.loads.plausibility.candidate import CandidateLoad

_LONG_GAP = 45
_GAPS_OF_THE_FEED = 4
_STRAY_SHARE = 0.01


def doubts(candidate: CandidateLoad, today: date) -> Iterator[str]:
    export = candidate.export
    if export.log is not None and export.layout == "sales":
        days = latest_activity(export.log.records).to_numpy()
    else:
        days = export.table.select(observed_on().cast(pl.Int32)).to_series().to_numpy()
    distinct, rows = np.unique(days, return_counts=True)
    if export.last_observed > today + AHEAD_OF_US:
        ahead = rows[distinct > day_number(today + AHEAD_OF_US)].sum()
        yield (
            f"it reaches to {export.last_observed}, which is after today ({ahead:,} of {len(days):,} rows). "
            "Is a year mistyped?"
        )
        return
    known = [] if candidate.is_new_feed else [day_number(day) for day in candidate.feed_days]
    every = np.union1d(distinct, known).astype(int)
    gaps = np.diff(every)
    usual = np.diff(known).max() if len(known) > 1 else np.median(gaps) if len(gaps) > 1 else 1
    for at in np.flatnonzero(gaps > max(_LONG_GAP, _GAPS_OF_THE_FEED * usual)):
        later = rows[distinct > every[at]].sum()
        follows_the_records = bool(known) and every[at] >= known[-1] and (len(known) > 1 or later < len(days))
        if follows_the_records or (later <= _STRAY_SHARE * len(days) and not (known and every[at] < known[-1])):
            yield (
                f"after {day_date(every[at])} nothing happens for {gaps[at]:,} days, until {day_date(every[at + 1])} "
                f"({later:,} of {len(days):,} rows). Is a date mistyped?"
            )
            return
