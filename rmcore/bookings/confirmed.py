"""Events that an analyst has confirmed, and the counts that they touched. No expectation is learnt from those."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray

_MATERIAL_SHARE = 0.05
"""An event that moved each departure by less than this share of a usual one leaves their totals fit to learn from."""
_MOST_LEFT_OUT = 0.5
"""What holds for more than this share of a checkpoint's counts is the rule there, and no event."""


@dataclass(frozen=True)
class ConfirmedEvent:
    """A confirmed incident on one leg. Days are day numbers."""

    cause: str
    first_departure: int
    last_departure: int
    since: int | None
    until: int
    """The last booking day on which it was found."""
    units_a_departure: float

    def holds(self, departures: IntArray) -> BoolArray:
        return (departures >= self.first_departure) & (departures <= self.last_departure)


def touched_pickup(
    events: Sequence[ConfirmedEvent], departures: IntArray, days: IntArray, values: FloatArray
) -> BoolArray:
    """Return the cells whose pickup came while an event ran."""
    observed_on, touched = departures[:, None] - days, np.zeros(values.shape, dtype=bool)
    for event in events:
        touched |= event.holds(departures)[:, None] & (observed_on >= (event.since or 0)) & (observed_on <= event.until)
    return _unless_the_rule(touched, values)


def touched_totals(
    events: Sequence[ConfirmedEvent], departures: IntArray, days: IntArray, values: FloatArray
) -> BoolArray:
    """Return the cells whose count on the books holds a material event. It stays in them up to departure."""
    touched = np.zeros(values.shape, dtype=bool)
    if not events:
        return touched
    usual = np.median(np.fmax.reduce(values, axis=1, initial=0))
    for event in events:
        if event.units_a_departure >= _MATERIAL_SHARE * usual:
            touched |= event.holds(departures)[:, None] & (departures[:, None] - days >= (event.since or 0))
    return _unless_the_rule(touched, values)


def _unless_the_rule(touched: BoolArray, values: FloatArray) -> BoolArray:
    known = ~np.isnan(values)
    return np.asarray(touched & ((touched & known).sum(axis=0) <= _MOST_LEFT_OUT * known.sum(axis=0)))


Confirmed = tuple[tuple[str, tuple[ConfirmedEvent, ...]], ...]
"""Legs, each with its events."""
