"""Finding dates on which several legs moved together."""

import polars as pl
from scipy import special

_CHANCE = 0.002


def moved_together(alerts: pl.DataFrame, departures: pl.DataFrame) -> pl.DataFrame:
    """Return each `departure` date and `direction` with its `legs`, where they are more than chance would give.

    On a large network, every date has some alerts.
    """
    scored = departures.select("departure", "score").drop_nulls("score")
    groups = (
        alerts.with_columns(share=pl.len().over("direction") / max(len(scored), 1))
        .group_by("departure", "direction", maintain_order=True)
        .agg(legs="leg", count=pl.len(), share=pl.col("share").first())
        .join(scored.group_by("departure").agg(running=pl.len()), "departure", maintain_order="left")
        .filter(pl.col("count") > 1)
    )
    count, running, share = (groups[name].to_numpy() for name in ("count", "running", "share"))
    rare = pl.Series(special.bdtrc(count - 1.0, running.astype(int), share.clip(0, 1)) <= _CHANCE, dtype=pl.Boolean)
    return groups.filter(rare | (groups["count"] == groups["running"])).sort(
        "count", descending=True, maintain_order=True
    )
