"""offpace's library: read booking exports, and find the departures that book unusually.

The names in `__all__` are public, and keep working in later releases. All other modules are internal.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rmcore.bookings.reading import read_bookings
    from rmcore.control.estimation import DemandEstimate, estimate_demand
    from rmcore.control.limits import booking_limits
    from rmcore.detection.cleaning import clean_history
    from rmcore.detection.departures import score_departures
    from rmcore.detection.dispatch import detect
    from rmcore.detection.halfspace import functional_depth
    from rmcore.detection.result import Detection
    from rmcore.errors import InputError
    from rmcore.extrapolation.dispatch import extrapolate, fit_extrapolation
    from rmcore.extrapolation.result import Extrapolation
    from rmcore.simulation.departures import simulate
    from rmcore.simulation.selling import Simulation

__all__ = [
    "DemandEstimate",
    "Detection",
    "Extrapolation",
    "InputError",
    "Simulation",
    "booking_limits",
    "clean_history",
    "detect",
    "estimate_demand",
    "extrapolate",
    "fit_extrapolation",
    "functional_depth",
    "read_bookings",
    "score_departures",
    "simulate",
]

# Names load on first use, so that reading a file or printing help does not wait for Numba and SciPy.
_HOMES = {
    "DemandEstimate": "control.estimation",
    "Detection": "detection.result",
    "Extrapolation": "extrapolation.result",
    "InputError": "errors",
    "Simulation": "simulation.selling",
    "booking_limits": "control.limits",
    "clean_history": "detection.cleaning",
    "detect": "detection.dispatch",
    "estimate_demand": "control.estimation",
    "extrapolate": "extrapolation.dispatch",
    "fit_extrapolation": "extrapolation.dispatch",
    "functional_depth": "detection.halfspace",
    "read_bookings": "bookings.reading",
    "score_departures": "detection.departures",
    "simulate": "simulation.departures",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'rmcore' has no attribute {name!r}")
        return getattr(importlib.import_module(f"rmcore.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
