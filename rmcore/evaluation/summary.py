"""Means over replications, with confidence intervals."""

import polars as pl
from scipy import special


def summarise(measured: pl.DataFrame) -> pl.DataFrame:
    """Turn a `value` for each `replication` into its `mean`, with the `low` and `high` end of a 95% t-interval."""
    keys = [name for name in measured.columns if name not in ("replication", "value")]
    means = measured.filter(pl.col("value").is_not_nan()).group_by(keys, maintain_order=True)
    table = means.agg(mean=pl.col("value").mean(), error=pl.col("value").std() / pl.len().sqrt(), replications=pl.len())
    reach = pl.col("error") * pl.Series(
        special.stdtrit(table["replications"].to_numpy() - 1.0, 0.975), nan_to_null=True
    )
    return table.select(
        *keys, "mean", low=pl.col("mean") - reach, high=pl.col("mean") + reach, replications="replications"
    )


def averaged_over(measured: pl.DataFrame, *columns: str) -> pl.DataFrame:
    """Average within each replication, so that a later interval reflects independent draws."""
    keys = [name for name in measured.columns if name not in (*columns, "value")]
    return measured.group_by(keys, maintain_order=True).agg(pl.col("value").fill_nan(None).mean()).drop_nulls("value")
