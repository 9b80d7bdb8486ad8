"""Extrapolating any batch of curves: the cases that need no model, uneven checkpoints, and fallbacks."""

from collections import Counter
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rmcore.base.arrays import FloatArray, as_curves, as_floats, as_times, as_whole
from rmcore.base.errors import InputError
from rmcore.base.fallbacks import Fallback, FallbackKind
from rmcore.base.user_functions import UserFunction, taken_by
from rmcore.extrapolation.arima import forecast_arima
from rmcore.extrapolation.baselines import forecast_pickup
from rmcore.extrapolation.differencing import is_constant
from rmcore.extrapolation.extrapolator import Extrapolator
from rmcore.extrapolation.igarch import forecast_igarch
from rmcore.extrapolation.result import EngineForecasts, Extrapolation
from rmcore.extrapolation.ses import forecast_ses

LONGEST_HORIZON = 10_000
_FEWEST_FOR_IGARCH = 5

MODELS: dict[str, Callable[..., EngineForecasts]] = {
    "arima": forecast_arima,
    "ses": forecast_ses,
    "igarch": forecast_igarch,
}
"""Each takes evenly spaced curves and the number of steps to go, and the unit-root `test` if it names that."""


def fit_extrapolation(
    curves: ArrayLike,
    horizon: int,
    method: str | Callable[..., ArrayLike] = "arima",
    *,
    times: ArrayLike | None = None,
    history: ArrayLike | None = None,
    **settings: Any,
) -> Extrapolation:
    """Extend each curve to `horizon` checkpoints, and say which model it got and where a fallback was used.

    Parameters
    ----------
    curves
        Shape (departures, checkpoints seen). Values may fall, be negative, or be NaN where unknown.
    horizon
        The number of checkpoints of a finished curve.
    method
        "arima", "ses", "igarch" or "pickup". Or your own function of `curves` and `horizon`, or its name as
        "module:function".
    times
        The time of each of the `horizon` checkpoints; evenly spaced by default.
    history
        For "pickup": finished curves of comparable departures, of shape (departures, horizon).
    **settings
        ``engine`` is "compiled", or the slow reference: "pmdarima" for "arima", "statsmodels" for "ses", and "arch"
        for "igarch". ``test``, for "arima", is "kpss" or "adf": the unit-root test that chooses the differences.
        Your own function gets any other as a keyword.

    Examples
    --------
    >>> fit_extrapolation([[2, 4, 6], [5, 5, 5]], 5).models
    ('straight line', 'constant')
    """
    extrapolator = Extrapolator.checked({"method": method, **settings})
    values = as_floats(curves, "curves")
    if values.ndim != 2 or not values.shape[1]:
        raise InputError(f"curves must have the shape (departures, checkpoints); got {values.shape}.")
    length = as_whole(horizon, "horizon", values.shape[1], LONGEST_HORIZON)
    return run_extrapolator(values, as_times(times, length), extrapolator, as_history(history, length))


def as_history(history: ArrayLike | None, horizon: int) -> FloatArray | None:
    finished = None if history is None else as_curves(history)
    if finished is not None and finished.shape[1] != horizon:
        raise InputError(f"history must hold finished curves of {horizon} checkpoints; got {finished.shape[1]}.")
    return finished


def count_fallbacks(result: Extrapolation) -> tuple[Fallback, ...]:
    counts = Counter(filter(None, result.fallbacks))
    total = len(result.curves)
    return tuple(Fallback(FallbackKind.EXTRAPOLATION, count, total, cause=cause) for cause, count in counts.items())


def run_extrapolator(
    curves: FloatArray, times: FloatArray, extrapolator: Extrapolator, history: FloatArray | None = None
) -> Extrapolation:
    count, seen = curves.shape
    if seen == len(times) or not count:
        return Extrapolation(curves.reshape(count, len(times)), ("finished",) * count, (None,) * count)
    models, fallbacks = np.full((2, count), None)
    known = curves.copy()
    for row in np.flatnonzero(~np.isfinite(curves).all(axis=1)):
        finite = np.isfinite(curves[row])
        known[row] = np.interp(times[:seen], times[:seen][finite], curves[row, finite]) if finite.any() else 0
        fallbacks[row] = "missing values were filled in"
    if isinstance(own := extrapolator.method, UserFunction):
        given = own.call("extrapolator", known, len(times), times=times, history=history)
        whole = own.numbers("extrapolator", given, (count, len(times)), "each curve up to the horizon")
        return Extrapolation(np.hstack([curves, whole[:, seen:]]), (own.name,) * count, tuple(fallbacks))
    with np.errstate(all="ignore"):
        rates = (known[:, -1] - known[:, 0]) / ((times[seen - 1] - times[0]) or 1)
        ahead = known[:, -1:] + rates[:, None] * (times[seen:] - times[seen - 1])
        if extrapolator.method == "pickup" and history is not None:
            ahead, models[:] = forecast_pickup(known, history)
        elif seen == 1:
            models[:], fallbacks[:] = "constant", "one point gives no trend"
        else:
            models[:] = np.where(rates == 0, "constant", "straight line")
            bent = np.flatnonzero(~is_constant(np.diff(known) / np.diff(times[:seen])))
            if extrapolator.method == "pickup":
                ahead[bent] = known[bent, -1:] + np.median(rates) * (times[seen:] - times[seen - 1])
                models[bent], fallbacks[bent] = "the batch's pickup so far", "pickup was given no history"
            elif extrapolator.method == "igarch" and seen < _FEWEST_FOR_IGARCH:
                fallbacks[bent] = "too few points for IGARCH"
            elif len(bent):
                forecasts, names = _on_even_grid(known[bent], times, extrapolator)
                fitted = np.isfinite(forecasts).all(axis=1)
                ahead[bent[fitted]], models[bent[fitted]] = forecasts[fitted], np.array(names, object)[fitted]
                fallbacks[bent[~fitted]] = f"no {extrapolator.method} model could be fitted"
    overflowed = ~np.isfinite(ahead).all(axis=1)
    ahead[overflowed], models[overflowed], fallbacks[overflowed] = (
        known[overflowed, -1:],
        "constant",
        "the values overflow",
    )
    return Extrapolation(np.hstack([curves, ahead]), tuple(models), tuple(fallbacks))


def _on_even_grid(curves: FloatArray, times: FloatArray, extrapolator: Extrapolator) -> EngineForecasts:
    """The models need even steps, so uneven curves are read off an even grid, and their forecasts are read back."""
    seen = curves.shape[1]
    if np.ptp(np.diff(times)) <= 1e-9 * (times[1] - times[0]):
        return _forecast(curves, len(times) - seen, extrapolator)
    grid, step = np.linspace(times[0], times[seen - 1], seen, retstep=True)
    places = (times[seen:] - times[seen - 1]) / step
    steps = min(int(np.ceil(places[-1])), LONGEST_HORIZON)
    even = _read_off(curves, np.interp(grid, times[:seen], np.arange(seen)))
    forecasts, models = _forecast(even, steps, extrapolator)
    return _read_off(np.hstack([curves[:, -1:], forecasts]), places), models


def _read_off(values: FloatArray, places: FloatArray) -> FloatArray:
    """Return each row at fractional column numbers, along straight lines."""
    left = np.minimum(places.astype(int), values.shape[1] - 2)
    return np.ascontiguousarray(values[:, left] + (places - left) * (values[:, left + 1] - values[:, left]))


def _forecast(curves: FloatArray, steps: int, extrapolator: Extrapolator) -> EngineForecasts:
    if extrapolator.engine != "compiled" and not find_spec(extrapolator.engine):
        raise InputError(f"The engine {extrapolator.engine} is not installed. Run make install, or pip install it.")
    if extrapolator.engine == "pmdarima":
        from rmcore.extrapolation.with_pmdarima import forecast_with_pmdarima

        return forecast_with_pmdarima(curves, steps, extrapolator.test)
    if extrapolator.engine == "statsmodels":
        from rmcore.extrapolation.with_statsmodels import forecast_with_statsmodels

        return forecast_with_statsmodels(curves, steps)
    if extrapolator.engine == "arch":
        from rmcore.extrapolation.with_arch import forecast_with_arch

        return forecast_with_arch(curves, steps)
    model = MODELS[str(extrapolator.method)]
    return model(curves, steps, **taken_by(model, {"test": extrapolator.test}))
