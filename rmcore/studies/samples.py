"""The curves that a study's detectors are given, with the truth."""

from collections.abc import Iterator, Sequence

import polars as pl

from rmcore.evaluation.backtest import PlantedNetwork
from rmcore.studies.measures import Measures
from rmcore.studies.replications import Replications


def describe_samples(batches: Sequence[Replications | PlantedNetwork]) -> Measures:
    """Return a row for each departure of each replication, with its whole `curve`."""
    parts = [part for each in batches for part in (_simulated(each) if isinstance(each, Replications) else _real(each))]
    rows = pl.concat(parts).with_columns(
        pl.col("replication").cast(pl.Int32), pl.col("departure").cast(pl.Int32).cast(pl.Date)
    )
    return Measures(rows.with_columns(pl.col("curve").list.eval(pl.element().fill_nan(None))))


def _simulated(batch: Replications) -> Iterator[pl.DataFrame]:
    for sample in batch.samples():
        columns = {"replication": sample.replication, "departure": sample.departures, "is_outlier": sample.is_outlier}
        yield pl.DataFrame(columns).with_columns(curve=pl.Series(sample.curves).arr.to_list())


def _real(batch: PlantedNetwork) -> Iterator[pl.DataFrame]:
    """An outlier that does not differ from the real curve is neither an outlier nor regular."""
    at_departure = max(truth.interval or 0 for truth in batch.truth)
    for curves, truth in zip(batch.legs, batch.truth, strict=True):
        if truth.interval == at_departure:
            is_outlier = pl.Series(truth.is_outlier)
            if truth.is_hidden is not None:
                is_outlier = is_outlier.set(pl.Series(truth.is_hidden), None)
            labels = {"replication": truth.replication, "leg": curves.leg, "departure": curves.departures}
            yield pl.DataFrame(labels | {"is_outlier": is_outlier}).with_columns(
                days_before=pl.lit(curves.days.tolist(), pl.List(pl.Int32)),
                curve=pl.Series(curves.values).arr.to_list(),
            )
