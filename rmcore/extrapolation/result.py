"""What an extrapolation returns."""

from dataclasses import dataclass

import polars as pl

from rmcore.base.arrays import FloatArray
from rmcore.base.display import Summarised


@dataclass(frozen=True, eq=False, repr=False)
class Extrapolation(Summarised):
    """Curves extended to their horizon.

    Attributes
    ----------
    curves
        Shape (departures, horizon), with the observed part unchanged.
    models
        The model that made each curve's forecast, such as "ARIMA(0,1,1) with drift".
    fallbacks
        For each curve, why the method could not be used as asked, or None where it could.
    """

    curves: FloatArray
    models: tuple[str, ...]
    fallbacks: tuple[str | None, ...]

    def _summary(self) -> tuple[str, pl.DataFrame]:
        schema = {"model": pl.String, "fallback": pl.String, "final": pl.Float64}
        each = pl.DataFrame([self.models, self.fallbacks, self.curves[:, -1]], schema, orient="col")
        by_model = each.group_by("model", "fallback").agg(curves=pl.len(), mean_final=pl.mean("final"))
        sentence = f"{len(self.curves):,} curves, extended to {self.curves.shape[1]} checkpoints."
        return sentence, by_model.sort("curves", "model", descending=[True, False])


EngineForecasts = tuple[FloatArray, list[str]]
"""From an engine: the coming values of each curve, NaN where the fit failed, and each curve's model."""
