"""The few numbers on each leg that the scan needs of the whole network at once."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rmcore.bookings.curves import LegCurves

_RECENT_DEPARTURES = 56


@dataclass(frozen=True)
class Outline:
    """Days are day numbers."""

    leg: str
    opens: int
    """The first checkpoint of its first departure."""
    first_departure: int
    last_departure: int
    horizon: int
    counted: tuple[int, int] | None
    """The days of its first count and of its last."""
    past: int
    """Its departures up to the night that have a count."""
    usual_size: float | None
    """The mean of the highest counts of the latest of them."""
    is_open: bool

    @classmethod
    def of(cls, curves: LegCurves, night: int | None = None) -> Self:
        """The night is that of the curves, unless one is given."""
        departures, night = curves.departures, curves.night if night is None else night
        has_left = departures <= (departures[-1] if night is None else night)
        recent = np.fmax.reduce(curves.values[np.flatnonzero(has_left)[-_RECENT_DEPARTURES:]], axis=1, initial=0)
        return cls(
            leg=curves.leg,
            opens=int(departures[0] - curves.days[0]),
            first_departure=int(departures[0]),
            last_departure=int(departures[-1]),
            horizon=int(curves.days[0]),
            counted=curves.counted_days,
            past=int(np.count_nonzero(has_left & (curves.latest >= 0))),
            usual_size=float(recent.mean()) if len(recent) else None,
            is_open=bool(curves.is_open.any()),
        )
