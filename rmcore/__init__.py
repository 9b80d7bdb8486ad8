"""offpace's library: read booking exports, and find the incidents and departures that book unusually.

The names in `__all__` are public, and keep working in later releases. All other modules are internal.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rmcore.api import (
        DemandEstimate,
        Detection,
        Extrapolation,
        FittedMarket,
        InputError,
        Simulation,
        StudyResults,
        booking_limits,
        clean_history,
        detect,
        estimate_demand,
        extrapolate,
        find_incidents,
        fit_extrapolation,
        fit_market,
        forecast_bookings,
        functional_depth,
        outlook,
        read_bookings,
        run_study,
        score_departures,
        simulate,
    )

__all__ = [
    "DemandEstimate",
    "Detection",
    "Extrapolation",
    "FittedMarket",
    "InputError",
    "Simulation",
    "StudyResults",
    "booking_limits",
    "clean_history",
    "detect",
    "estimate_demand",
    "extrapolate",
    "find_incidents",
    "fit_extrapolation",
    "fit_market",
    "forecast_bookings",
    "functional_depth",
    "outlook",
    "read_bookings",
    "run_study",
    "score_departures",
    "simulate",
]

# Names load on first use, so that reading a file does not wait for Numba and SciPy.
_LIGHT = {"InputError": "rmcore.base.errors", "read_bookings": "rmcore.sources.reading"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'rmcore' has no attribute {name!r}")
        return getattr(importlib.import_module(_LIGHT.get(name, "rmcore.api")), name)

    def __dir__() -> list[str]:
        return __all__
