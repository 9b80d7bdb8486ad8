"""The families of boxes. Each kind of event shows best in one, and each has its own level of noise."""

from enum import IntEnum

from rmcore.incidents.excess import Measure

_LONGEST_SUDDEN = 3


class BoxFamily(IntEnum):
    """Each is a pair, for short spans of dates and for wide ones."""

    GRADUAL_SHORT, GRADUAL_WIDE = 0, 1
    SUDDEN_SHORT, SUDDEN_WIDE = 2, 3
    LEVEL_SHORT, LEVEL_WIDE = 4, 5
    PRICE_SHORT, PRICE_WIDE = 6, 7


SELDOM_NEWS = (
    BoxFamily.GRADUAL_SHORT,
    BoxFamily.SUDDEN_WIDE,
    BoxFamily.LEVEL_WIDE,
    BoxFamily.PRICE_SHORT,
    BoxFamily.PRICE_WIDE,
)
"""These are mostly an earlier day's group, a batch of late entries, the season, and the usual moves of fares."""


def short_family(measure: int, window: int) -> BoxFamily:
    if measure == Measure.LEVEL:
        return BoxFamily.LEVEL_SHORT
    if measure == Measure.PRICE:
        return BoxFamily.PRICE_SHORT
    return BoxFamily.SUDDEN_SHORT if window <= _LONGEST_SUDDEN else BoxFamily.GRADUAL_SHORT
