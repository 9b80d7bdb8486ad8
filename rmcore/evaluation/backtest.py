"""Judging a detector on a user's own curves: past nights are replayed, untouched and with planted outliers."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from rmcore.bookings.curves import LegCurves, leg_curves
from rmcore.bookings.files.dates import day_date
from rmcore.detection.departures import score_leg
from rmcore.detection.scoring import Scoring
from rmcore.errors import InputError
from rmcore.evaluation.planting import KINDS, plant
from rmcore.evaluation.rates import area_under_roc

UNTOUCHED = "untouched"
_HORIZON = 91


def largest_legs(table: pl.DataFrame, most: int) -> list[pl.DataFrame]:
    sizes = table.group_by("leg").agg(size=pl.col("departure").n_unique()).sort("size", "leg", descending=[True, False])
    return [table.filter(leg=leg) for leg in sizes["leg"].head(most)]


def replay_leg(rows: pl.DataFrame, scoring: Scoring, most_nights: int, every: int) -> pl.DataFrame:
    """Return every verdict, with its `method`, `kind` and `night`. The night is null for the verdicts of hindsight."""
    original = _at_checkpoints(leg_curves(rows))
    dated = (original.departures[:, None] - original.days)[~np.isnan(original.values)]
    # The last night leaves room for departures that are open, with their later counts known.
    last = min(
        int(dated.max()), int(original.departures[-1]) - min(int(original.days[0]), len(original.departures) // 5)
    )
    nights = range(last, int(dated.min()) - 1, -every)[:most_nights]
    return pl.concat(
        verdicts.with_columns(method=pl.lit(scoring.method), kind=pl.lit(kind))
        for kind in (UNTOUCHED, *KINDS)
        for verdicts in _replay_kind(original, kind, nights, scoring)
    )


def _at_checkpoints(curves: LegCurves) -> LegCurves:
    """Daily curves are thinned to their checkpoints within 91 days, which keeps a backtest to minutes."""
    columns = curves.checkpoints[curves.days[curves.checkpoints] <= max(_HORIZON, curves.days[-1])]
    if len(curves.checkpoints) == len(curves.days):
        return curves
    return replace(curves, days=curves.days[columns], values=curves.filled[:, columns])


def _replay_kind(original: LegCurves, kind: str, nights: Sequence[int], scoring: Scoring) -> Iterator[pl.DataFrame]:
    curves, planted = (
        (original, np.zeros(len(original.values), bool)) if kind == UNTOUCHED else plant(original, kind, scoring.seed)
    )
    differs = np.maximum.accumulate(np.abs(curves.values - original.values) > 0, axis=1)
    for night in (None, *nights):
        known = curves if night is None else curves.known_by(night)
        scores = score_leg(known, None if night is None else day_date(night), scoring).departures.drop_nulls("score")
        rows = np.searchsorted(curves.departures, scores["departure"].cast(pl.Int64).to_numpy())
        columns = np.searchsorted(-curves.days, -scores["days_before"].to_numpy())
        yield scores.select(
            "leg",
            "departure",
            "score",
            "is_alert",
            night=pl.lit(None if night is None else day_date(night), pl.Date),
            planted=pl.Series(planted[rows]),
            shows=pl.Series(differs[rows, columns]),
        )


def measure_backtest(parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Return a row for each detector and kind of outlier.

    A planted departure counts from the first night on which it differs from the real one. It is caught if it then
    raises an alert on any night, and its warning is the days before departure of the first such night.
    """
    verdicts = pl.concat(parts)
    if verdicts.is_empty():
        raise InputError("No departure could be scored, so there is nothing to measure. A leg needs ten departures.")
    rows = []
    for (method,), own in verdicts.group_by("method", maintain_order=True):
        untouched = own.filter(kind=UNTOUCHED).drop_nulls("night")
        per_night = (
            untouched.group_by("leg").agg(pl.col("is_alert").sum() / pl.col("night").n_unique())["is_alert"].sum()
        )
        for kind in KINDS:
            counted = own.filter(pl.col("shows") | ~pl.col("planted"), kind=kind)
            nightly = counted.drop_nulls("night")
            ahead = (pl.col("departure") - pl.col("night")).dt.total_days().filter("is_alert").max()
            warning = nightly.filter("planted").group_by("leg", "departure").agg(days=ahead)["days"]
            rows.append(
                {
                    "method": method,
                    "kind": kind,
                    "auc_hindsight": _area(counted.filter(pl.col("night").is_null())),
                    "auc_nightly": _area(nightly),
                    "planted": len(warning),
                    "caught": warning.is_not_null().mean(),
                    "days_of_warning": warning.median(),
                    "alerts_a_night": float(per_night),
                }
            )
    return pl.DataFrame(rows, schema_overrides={"caught": pl.Float64, "days_of_warning": pl.Float64}).fill_nan(None)


def _area(verdicts: pl.DataFrame) -> float:
    return area_under_roc(verdicts["score"].to_numpy(), verdicts["planted"].to_numpy())
