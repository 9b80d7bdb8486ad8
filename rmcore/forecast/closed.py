"""When a departure was not on sale: before a late opening, and after its sales were closed or sold out."""

from typing import NamedTuple

import numpy as np

from rmcore.base.arrays import BoolArray, FloatArray, IntArray
from rmcore.base.compiled import kernel
from rmcore.forecast.panel import Panel
from rmcore.forecast.pickup import NEVER, Pickup

_MEMORY_DAYS, _MOST_OF_ONE_CELL = 14.0, 0.9
_SPELL_DAYS, _FEWEST_IN_A_SPELL = 14, 7
_SIZES_TRIED, _CELLS_TRIED = 1.5 ** np.arange(16), 2000


class ClosedSales(NamedTuple):
    cells: BoolArray
    opened_late: BoolArray
    """The departures in a spell that went on sale late, or is not on sale yet. A single one is an outlier."""


def closed_sales(
    panel: Panel, pickup: Pickup, is_known: BoolArray, usual_moves: FloatArray, evidence: float
) -> ClosedSales:
    """Find the departures that stood still against the odds, and then the spells of dates that opened together."""
    cells = _standing_still(pickup.has_moved, is_known, usual_moves, panel.days, evidence)
    is_late = cells[:, 0] & pickup.before_first_sale[:, 0]
    if np.count_nonzero(is_late) < _FEWEST_IN_A_SPELL:
        return ClosedSales(cells, np.zeros(len(cells), bool))
    has_sold = (pickup.bookings > 0) & is_known
    first_sale = np.where(has_sold, panel.booking_days, NEVER).min(axis=1)
    opens_on = _opening_days(panel, is_late, first_sale, is_known[:, 0])
    is_before = is_known & pickup.before_first_sale & (panel.booking_days < opens_on[:, None])
    return ClosedSales(cells | is_before, np.asarray(is_before.any(axis=1)))


def _opening_days(panel: Panel, is_late: BoolArray, first_sale: IntArray, is_seen: BoolArray) -> IntArray:
    """Return the day on which the route opened each row's date, or 0 if it did so as usual.

    A spell has late dates on most of two weeks. The dates after it belong to it for as long as they sold nothing before
    it opened, though they would have sold too little by then to show that by themselves.
    """
    first, place = panel.departures.min(), panel.departures - panel.departures.min()
    late, running = (np.bincount(place, each) > 0 for each in (is_late, is_seen))
    late_near, running_near = (np.convolve(each, np.ones(_SPELL_DAYS)) for each in (late, running))
    is_spell = (late_near >= _FEWEST_IN_A_SPELL) & (2 * late_near >= running_near)
    late &= np.convolve(is_spell, np.ones(_SPELL_DAYS), "valid") > 0
    sold_on, opens_on, opening = np.full(len(late), NEVER), np.zeros(len(late), np.int64), 0
    np.minimum.at(sold_on, place, first_sale)
    for at in np.flatnonzero(running):
        if late[at]:
            opens_on[at] = sold_on[at]
            opening = int(sold_on[: at + 1][-_SPELL_DAYS:][late[: at + 1][-_SPELL_DAYS:]].min())
        elif first + at - panel.days[0] < opening <= sold_on[at]:
            opens_on[at] = opening
        else:
            opening = 0
    return np.asarray(opens_on[place])


@kernel
def _standing_still(
    moved: BoolArray, is_known: BoolArray, usual_moves: FloatArray, days: IntArray, evidence: float
) -> BoolArray:
    """Find the runs without a move at the start and at the end of a curve, where -log P(no move) > evidence.

    That is the sum of the usual moves. A trickle that fails for months is only low season, so they fade over two weeks.
    """
    is_closed = np.zeros(moved.shape, np.bool_)
    kept = np.ones(len(days))
    for column in range(1, len(days)):
        kept[column] = np.exp((days[column] - days[column - 1]) / _MEMORY_DAYS)
    for row in range(len(moved)):
        start, due = 0, 0.0
        for column in range(len(days)):
            if not is_known[row, column]:
                continue
            if moved[row, column]:
                for cell in range(column if start == 0 and due > evidence else 0):
                    is_closed[row, cell] = True
                start, due = column + 1, 0.0
            else:
                due = kept[column] * due + min(usual_moves[row, column], _MOST_OF_ONE_CELL * evidence)
        for cell in range(start, len(days) if due > evidence else 0):
            is_closed[row, cell] = True
    return is_closed


def units_a_move(counts: FloatArray, mean: FloatArray, is_used: BoolArray) -> float:
    """Return the size of a party: the s at which exp(-mean / s) gives as many cells without a booking as there are."""
    step = np.count_nonzero(is_used) // _CELLS_TRIED // 2 * 2 + 1
    due, still = mean[is_used][::step], np.count_nonzero(counts[is_used][::step] == 0)
    return float(next((size for size in _SIZES_TRIED if np.exp(-due / size).sum() >= 0.9 * still), _SIZES_TRIED[-1]))
