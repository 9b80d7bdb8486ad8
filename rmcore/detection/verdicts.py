"""What a detector says about one leg's departures, and the words for it."""

from dataclasses import dataclass, field
from datetime import date
from typing import Self

import numpy as np

from rmcore.arrays import BoolArray, FloatArray


@dataclass(frozen=True, eq=False)
class Verdicts:
    """One entry for each departure asked about. `score` is NaN where `remark` says why it could not be scored.

    `expected`, `low` and `high` are whole curves, with the leg's columns. The band holds 90% of regular departures.
    """

    score: FloatArray
    p_value: FloatArray
    is_alert: BoolArray
    is_high: BoolArray
    expected: FloatArray
    low: FloatArray
    high: FloatArray
    remark: list[str]
    notes: list[str] = field(default_factory=list)
    """Fallbacks that the detector took."""
    shocks: dict[int, date] = field(default_factory=dict)
    """The entries that carry the alert of a whole leg, with the day of its shock."""

    @classmethod
    def unscored(cls, count: int, columns: int, why: str) -> Self:
        score, p_value = np.full((2, count), np.nan)
        is_alert, is_high = np.zeros((2, count), dtype=bool)
        expected, low, high = np.full((3, count, columns), np.nan)
        return cls(score, p_value, is_alert, is_high, expected, low, high, [why] * count)


def amount(value: float) -> str:
    """
    >>> amount(1234.4), amount(-0.2)
    ('1,234', '0')
    """
    return f"{round(value):,}"


def when(days_before: int) -> str:
    return "at departure" if days_before == 0 else f"at {days_before} day{'' if days_before == 1 else 's'}"


def standing(observed: float, days_before: int, expected: float, low: float, high: float) -> str:
    """
    >>> standing(112, 21, 70.2, 55, 86)
    '112 on the books at 21 days, expected 70 (55 to 86)'
    """
    band = f"{amount(low)} to {amount(high)}"
    return f"{amount(observed)} on the books {when(days_before)}, expected {amount(expected)} ({band})"


def too_few(known: int, days_before: int, needed: int) -> str:
    return f"only {known - 1} other departures are known {when(days_before)}, and {needed - 1} are needed"
