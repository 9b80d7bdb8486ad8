"""The evidence that a departure is not booking as expected, in chi-square units.

The unit of evidence is the surprise of an interval: its pickup less what was to be expected given the bookings so far.
Where booking limits bind, being ahead predicts less pickup, so a departure that is held back by them still shows as
high. For a Poisson process, the sum of the surprises is the score test of a change in volume.
"""

from dataclasses import dataclass

import numpy as np

from rmcore.arrays import BoolArray, FloatArray, IntArray
from rmcore.detection.pace.expectation import OFFSET, root
from rmcore.detection.pace.whitening import whitened
from rmcore.robust import centre_and_spread, quantiles

VOLUME, TILT, BEND, RECENT, STALL = range(5)

# The weights were chosen on simulated markets and real hotel curves, and the optimum is flat.
_SHAPE_WEIGHTS = np.array([1.0, 0.55, 0.24])
_RECENT_WEIGHT, _RECENT_FREE = 0.5, 6.0
_STALL_FREE = 4.0
_LUMP = 2.5
_LEAD_FREE = 11.0


@dataclass(frozen=True, eq=False)
class Curves:
    """Counts by departure and column, NaN where unknown, with what was expected of them."""

    values: FloatArray
    expected: FloatArray
    sold_out: BoolArray
    clock: FloatArray
    """Rises by one from each checkpoint to the next, also where there are columns between checkpoints."""
    recent_from: IntArray
    """For each column, the column after which pickup counts as recent, or -1."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """By stop, kind of evidence and departure. NaN for a departure that is not known at the stop."""

    parts: FloatArray
    signs: FloatArray
    widths: FloatArray
    """By departure and column: how much wider than the leg's usual a departure of that size scatters."""
    dispersion: float
    """The leg's variance as a multiple of a Poisson law's."""

    def leans_high(self, place: int) -> BoolArray:
        """Say for each departure whether its evidence at one stop points up, on balance."""
        pointing = [VOLUME, TILT, RECENT, STALL]
        return np.asarray((self.parts[place, pointing] * self.signs[place, pointing]).sum(axis=0) > 0)


def weigh_evidence(curves: Curves, stops: IntArray) -> Evidence:
    """Weigh every departure's curve up to each of the columns in `stops`."""
    known = ~np.isnan(curves.values)
    excess, widths, dispersion = _excess(curves, known)
    surprises = _surprises(curves, excess, known, dispersion)
    centre, spread = centre_and_spread(np.where(known, surprises, np.nan))
    limit = _LUMP * (spread + 0.7)
    # One group booking says less about demand than as many single ones, so the top of a lump counts half.
    tempered = (surprises + (surprises - centre).clip(-limit, limit) + centre) / 2
    columns = np.arange(len(centre))
    within = columns <= stops[:, None]
    position = (curves.clock - np.diff(curves.clock, prepend=0) / 2) / curves.clock[stops, None]
    waves = np.cos(np.pi * np.arange(3)[:, None] * position[:, None, :]) * within[:, None, :]
    peers = known[:, stops].T
    # Variance never counts as less than this, so that a leg of near-identical curves does not alarm at every booking.
    floor = 0.5 + 0.02 * quantiles(curves.expected[:, stops], 0.5)[0]
    shape = whitened((waves.reshape(-1, len(columns)) @ tempered.T).reshape(len(stops), 3, -1), peers, floor)
    pickup = np.where(peers.T, surprises @ (within & (columns > curves.recent_from[stops, None])).T, np.nan)
    recent = _standardised(pickup, floor).T
    parts = np.empty((len(stops), 5, len(known)))
    # These parts add up to the length of the weighted squares, so one strong sign outweighs several weak ones.
    squares = np.square(_SHAPE_WEIGHTS[:, None] * shape**2)
    parts[:, :RECENT] = squares / np.sqrt(squares.sum(axis=1, keepdims=True) + 1e-30)
    # Once booking limits bind, a lead stops growing and may vanish, so the greatest lead so far counts as well.
    lead = np.fmax.accumulate(_standardised(np.where(known, excess, np.nan), 1.0).clip(0), axis=1)[:, stops].T
    parts[:, VOLUME] += (np.nan_to_num(lead) ** 2 - _LEAD_FREE - parts[:, VOLUME]).clip(0) / np.sqrt(dispersion)
    parts[:, RECENT] = _RECENT_WEIGHT * (np.minimum(recent**2, 4 * np.abs(recent)) - _RECENT_FREE).clip(0)
    parts[:, STALL] = 2 * (_stillness(curves, known)[:, stops].T - _STALL_FREE).clip(0)
    signs = np.concatenate([np.sign(shape), np.sign(recent)[:, None], -np.ones_like(recent)[:, None]], axis=1)
    return Evidence(np.where(peers[:, None], parts, np.nan), signs, widths, dispersion)


def _standardised(values: FloatArray, floor: FloatArray | float) -> FloatArray:
    low, middle, high = quantiles(values, 0.1, 0.5, 0.9)
    return np.asarray((values - middle) / np.sqrt(((high - low) / 2.563) ** 2 + floor))


def _excess(curves: Curves, known: BoolArray) -> tuple[FloatArray, FloatArray, float]:
    """Return how far each count is from its expectation, as bookings of a departure of the leg's usual size.

    Also return the widths and the dispersion of `Evidence`.
    """
    expected = curves.expected + OFFSET
    usual = quantiles(expected, 0.5)[0]
    residuals = root(curves.values) - np.sqrt(expected)
    spread = centre_and_spread(residuals)[1]
    # Poisson counts are best weighed as they are. Counts that scatter more are skewed, and are weighed as roots.
    dispersion = max(float(np.average(4 * spread**2, weights=usual)), 1.0)
    power = 0.5 + 0.5 / dispersion
    relative = ((expected + 5) / (usual + 5)).clip(0.1, 10)
    size = np.where(known, np.log(relative), 0)
    scatter = np.where(known, np.minimum(np.abs(residuals) / (spread + 0.1), 3), 0)
    growth = np.vdot(size, scatter - scatter.sum(axis=0) / np.maximum(known.sum(axis=0), 1)) / (
        np.vdot(size, size) + 10
    )
    widths = relative ** np.clip(growth / 0.8, 0, 0.5 - 0.5 / dispersion)
    ratio = (np.maximum(curves.values, 0) + OFFSET) / expected
    excess = (ratio**power - 1) / power * np.sqrt(expected * usual) / widths
    # Before its first count, a curve is taken to have built up its excess in step with the usual curve.
    first = known.argmax(axis=1)
    earlier = excess[np.arange(len(first)), first, None] * usual / usual[first, None]
    return np.where(np.arange(len(usual)) < first[:, None], earlier, excess), widths, dispersion


def _surprises(curves: Curves, excess: FloatArray, known: BoolArray, dispersion: float) -> FloatArray:
    pickup = np.diff(excess, axis=1, prepend=0)
    before = excess - pickup
    # A full departure cannot take bookings, so that it takes none is no surprise.
    full = curves.sold_out & np.roll(curves.sold_out, 1, axis=1) & (np.arange(known.shape[1]) > 0)
    centre, spread = centre_and_spread(excess)
    extreme = (np.abs(excess - centre) > 4 * (spread + 0.7)).any(axis=1, keepdims=True)
    regular = known & ~full & ~extreme
    count = np.maximum(regular.sum(axis=0), 1)
    centred = np.where(regular, before - np.where(regular, before, 0).sum(axis=0) / count, 0)
    slope = (centred * np.where(regular, pickup, 0)).sum(axis=0) / ((centred**2).sum(axis=0) + 1)
    # The days up to one checkpoint share a slope, so that their noise cancels before only falling slopes are kept.
    stretch = np.ceil(curves.clock).astype(int)
    slope = (np.bincount(stretch, slope).clip(-1, 0) / np.bincount(stretch).clip(1))[stretch]
    # Where curves scatter far more than Poisson counts, a lead that melts away is a cancelled group, and not a limit.
    slope *= count / (count + 20) / np.sqrt(dispersion)
    return np.asarray(np.nan_to_num(np.where(full, 0, pickup - slope * before)))


def _stillness(curves: Curves, known: BoolArray) -> FloatArray:
    """Return minus the log of the chance that a count stands still for as long as it has, up to each column."""
    counted = known & np.roll(known, 1, axis=1) & ~curves.sold_out
    counted[:, 0] = False
    still = counted & (np.diff(curves.values, axis=1, prepend=np.nan) == 0)
    rate = -np.log((still.sum(axis=0) + 1) / (counted.sum(axis=0) + 2))
    # A departure that is expected to be small stands still more often.
    size = np.minimum((curves.expected + OFFSET) / (quantiles(curves.expected, 0.5)[0] + OFFSET), 1)
    total = (still * rate * size).cumsum(axis=1)
    return np.asarray(total - np.maximum.accumulate(np.where(still, 0, total), axis=1))
