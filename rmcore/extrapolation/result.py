"""What an extrapolation returns."""

from dataclasses import dataclass

from rmcore.base.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class Extrapolation:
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


Forecasts = tuple[FloatArray, list[str]]
"""From an engine: the coming values of each curve, NaN where the fit failed, and each curve's model."""
