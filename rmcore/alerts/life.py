"""From one night's scores to each alert's state: new, ongoing, resolved or departed."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

import polars as pl

State = Literal["new", "ongoing", "resolved", "departed"]
Key = tuple[str, date, bool]
"""The leg, the departure or else the day of the shock, and whether it is a shock to the whole leg."""

OPEN = ("new", "ongoing")
_CALM_NIGHTS = 2
_WORSE_CHANCE, _WORSE_GAP = 10, 1.5


@dataclass(frozen=True)
class Measurement:
    """What one night's scoring said about a departure."""

    observed: float
    expected: float
    p_value: float | None
    direction: str
    reason: str

    @property
    def gap(self) -> float:
        """How far out the count is, as a proportion, so that it does not grow just because bookings build up."""
        return abs(math.log((max(self.observed, 0) + 5) / (self.expected + 5)))

    def is_much_worse_than(self, other: "Measurement") -> bool:
        rarer = self.p_value is None or other.p_value is None or self.p_value * _WORSE_CHANCE <= other.p_value
        return self.direction != other.direction or (rarer and self.gap >= _WORSE_GAP * other.gap + 0.05)


@dataclass(frozen=True)
class AlertState:
    """An alert on one night."""

    key: Key
    state: State
    measurement: Measurement
    calm_nights: int = 0
    overruled: int = 0
    """The latest decision that no longer counts, because the alert came back after it."""
    raised: Measurement | None = None
    """How it stood when it was last new, where the records were asked for that."""


@dataclass(frozen=True)
class Decision:
    id: int
    dismissed: bool
    measurement: Measurement


def keyed(departures: pl.DataFrame) -> pl.DataFrame:
    """Add the two columns that, with the leg, are the `Key` of a departure's alert."""
    return departures.with_columns(day=pl.coalesce("shock_on", "departure"), whole_leg=pl.col("shock_on").is_not_null())


def next_states(
    before: Iterable[AlertState],
    measurements: Mapping[Key, Measurement],
    flagged: Iterable[Key],
    decisions: Mapping[Key, Decision],
    night: date,
    watch: float,
    failed_legs: Iterable[str] = (),
) -> Iterator[AlertState]:
    """Yield tonight's state of every alert that is open, or that opens or closes tonight.

    An alert opens when it is flagged. It resolves only after two nights on which its p-value is above `watch`, so it
    does not flicker at the threshold. A night on which it cannot be scored changes nothing. It is new again if it
    turns, or gets much worse than it was when it was raised or decided on.
    """
    known, failed = {alert.key: alert for alert in before}, set(failed_legs)
    raised = dict.fromkeys(flagged)
    for key in raised:
        earlier, decision, measurement = known.get(key), decisions.get(key), measurements[key]
        overruled = earlier.overruled if earlier else 0
        state: State = "ongoing" if earlier and earlier.state in OPEN else "new"
        counts = decision is not None and decision.id > overruled
        if decision and counts and (decision.dismissed or state == "ongoing"):
            state = "new" if measurement.is_much_worse_than(decision.measurement) else "ongoing"
        elif state == "ongoing" and earlier and measurement.is_much_worse_than(earlier.raised or earlier.measurement):
            state = "new"
        returned = decision is not None and state == "new" and earlier is not None
        yield AlertState(key, state, measurement, 0, decision.id if decision and returned else overruled)
    for key, earlier in known.items():
        leg, day, whole_leg = key
        if key in raised or earlier.state not in OPEN:
            continue
        if not whole_leg and day < night:
            yield replace(earlier, state="departed")
        elif key not in measurements:
            yield replace(earlier, state="resolved" if whole_leg and leg not in failed else "ongoing")
        else:
            p_value = measurements[key].p_value
            calm = 0 if p_value is not None and p_value <= watch else earlier.calm_nights + 1
            yield AlertState(
                key, "resolved" if calm >= _CALM_NIGHTS else "ongoing", measurements[key], calm, earlier.overruled
            )


def within_cap(states: Iterable[AlertState], most: int | None) -> list[AlertState]:
    """Resolve the open alerts that do not fit in the list. The flagged ones come first in `states`, and are kept."""
    tonight = list(states)
    surplus = [] if most is None else [each for each in tonight if each.state in OPEN][most:]
    return [replace(each, state="resolved") if each in surplus else each for each in tonight]
