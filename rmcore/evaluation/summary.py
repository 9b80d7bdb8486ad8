"""Means over replications, with confidence intervals."""

import math

import polars as pl
from scipy import special

_RATES = ("bcr", "mean_bcr", "tpr", "fpr", "auc", "caught_at_5_percent", "flagged", "fallback", "roc")
_NEVER_NEGATIVE = (*_RATES, "lr_plus", "rmse", "final_rmse", "final_variance", "within_cluster_squares")


def summarise(measured: pl.DataFrame, *, are_differences: bool = False) -> pl.DataFrame:
    """Turn a `value` for each `replication` into its `mean`, with the `low` and `high` end of a 95% t-interval.

    That is cut off where its `metric` ends: a rate at 0 and 1, and a difference of rates at -1 and 1.
    """
    keys = [name for name in measured.columns if name not in ("replication", "value")]
    means = measured.filter(pl.col("value").is_not_nan()).group_by(keys, maintain_order=True)
    table = means.agg(mean=pl.col("value").mean(), error=pl.col("value").std() / pl.len().sqrt(), replications=pl.len())
    reach = pl.col("error") * pl.Series(
        special.stdtrit(table["replications"].to_numpy() - 1.0, 0.975), nan_to_null=True
    )
    metric = pl.col("metric") if "metric" in keys else pl.lit("")
    least = (
        pl.when(metric.is_in(_RATES)).then(-1) if are_differences else pl.when(metric.is_in(_NEVER_NEGATIVE)).then(0)
    )
    low = (pl.col("mean") - reach).clip(lower_bound=least.otherwise(-math.inf))
    high = (pl.col("mean") + reach).clip(upper_bound=pl.when(metric.is_in(_RATES)).then(1).otherwise(math.inf))
    return table.select(*keys, "mean", low=low, high=high, replications="replications")


def paired_differences(measured: pl.DataFrame, column: str) -> pl.DataFrame:
    """Return each replication's `value` less that of each other entry of `column`, which is then named in `against`."""
    keys = [name for name in measured.columns if name not in (column, "value")]
    others = measured.rename({column: "against", "value": "other"})
    pairs = measured.join(others, keys, maintain_order="left_right").filter(pl.col(column) != pl.col("against"))
    order = measured.columns
    order.insert(order.index(column) + 1, "against")
    return pairs.with_columns(pl.col("value") - pl.col("other")).select(order)


def averaged_over(measured: pl.DataFrame, *columns: str) -> pl.DataFrame:
    """Average within each replication, so that a later interval reflects independent draws."""
    keys = [name for name in measured.columns if name not in (*columns, "value")]
    return measured.group_by(keys, maintain_order=True).agg(pl.col("value").fill_nan(None).mean()).drop_nulls("value")
