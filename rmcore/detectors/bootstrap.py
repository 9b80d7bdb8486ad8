"""The smoothed, weighted bootstrap of functional depth (Febrero, Galeano and González-Manteiga 2008)."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from rmcore.base.arrays import FloatArray, IntArray, SingleArray
from rmcore.base.compiled import in_blocks, kernel
from rmcore.detectors.halfspace import central_rank, depth_of

R = TypeVar("R")
SortKey = np.unsignedinteger[Any]
Keys = NDArray[SortKey]

_VALUES_AT_ONCE = 150_000
_VALUES_IN_CACHE = 30_000
_SLOTS_A_CURVE = 4
_MOST_FOR_SHORT_KEYS = 1024
"""With more curves, their indices leave too little of 32 bits to tell their values apart."""


def bootstrap_depths(
    values: FloatArray,
    depth: FloatArray,
    spans: FloatArray,
    summarise: Callable[[FloatArray], R],
    *,
    samples: int,
    gamma: float,
    alpha: float,
    seed: int,
) -> list[R]:
    """Resample curves in proportion to their depth, add noise of `gamma` times their covariance, and measure depth.

    Samples are made a few at a time, so memory stays small. `summarise` gets the sorted depths of each few, with a
    row for each sample.
    """
    count = len(values)
    varies = (values != values[0]).reshape(count, len(spans), -1).any(axis=(0, 2))
    values, spans = values[:, varies], spans[varies]
    flat = values.reshape(count, -1)
    centred = flat - flat.mean(axis=0)
    scale = np.where(np.ptp(flat, axis=0) > 0, np.abs(centred).max(axis=0), 1.0)
    standard = centred / scale
    # R'R is the covariance. Unlike a Cholesky factor, R exists when the covariance is singular.
    factor = np.linalg.qr(standard, mode="r") * np.sqrt(gamma / (count - 1))
    columns, factor32 = np.ascontiguousarray(standard.T, np.float32), np.ascontiguousarray(factor.T, np.float32)
    cumulative = np.append(np.cumsum(depth / depth.sum())[:-1], np.inf)
    slots = 1 << (_SLOTS_A_CURVE * count).bit_length()
    guide = np.searchsorted(cumulative, np.arange(slots) / slots, side="right")

    key_type: type[SortKey] = np.uint32 if count <= _MOST_FOR_SHORT_KEYS else np.uint64
    index_mask = key_type((1 << (count - 1).bit_length()) - 1)
    central = central_rank(count, alpha) if alpha else -1

    few = max(1, _VALUES_IN_CACHE // flat.size)

    def depths_of(picks: IntArray, noise: SingleArray) -> FloatArray:
        smoothed = _smoothed(columns, picks, factor32, noise)
        keys = np.empty(smoothed.shape, key_type)
        _set_keys(keys, smoothed, index_mask)
        keys.sort()
        return _depths_from_keys(keys, smoothed, index_mask, spans, scale, central)

    def draw(block: slice) -> R:
        random = np.random.Generator(np.random.SFC64([seed, block.start]))
        size = block.stop - block.start
        picks = _picked(np.sort(random.random((size, count))), cumulative, guide)
        noise = random.standard_normal((size, len(factor), count), np.float32)
        if values.ndim == 3:
            smoothed = (flat[picks] + noise.transpose(0, 2, 1) @ factor * scale).reshape(size, *values.shape)
            depths = np.array([depth_of(sample, spans, alpha) for sample in smoothed])
        else:
            depths = np.vstack([depths_of(picks[at : at + few], noise[at : at + few]) for at in range(0, size, few)])
        return summarise(np.sort(depths))

    return in_blocks(draw, samples, max(1, _VALUES_AT_ONCE // flat.size))


@kernel
def _picked(draws: FloatArray, cumulative: FloatArray, guide: IntArray) -> IntArray:
    """Return the first curve whose cumulative share is above each draw. `guide` has it for evenly spaced draws."""
    picks = np.empty(draws.shape, np.int64)
    for sample in range(len(draws)):
        for at, draw in enumerate(draws[sample]):
            curve = guide[int(draw * len(guide))]
            while cumulative[curve] <= draw:
                curve += 1
            picks[sample, at] = curve
    return picks


@kernel
def _smoothed(columns: SingleArray, picks: IntArray, factor: SingleArray, noise: SingleArray) -> SingleArray:
    """Return the picked curves plus `factor`, which is lower triangular, times the noise."""
    size, rank, count = noise.shape
    smoothed = np.empty((size, len(columns), count), np.float32)
    for sample in range(size):
        for checkpoint in range(len(columns)):
            row, column, own = smoothed[sample, checkpoint], columns[checkpoint], picks[sample]
            for curve in range(count):
                row[curve] = column[np.uint64(own[curve])]
            loadings, draws, components = factor[checkpoint], noise[sample], min(checkpoint + 1, rank)
            # Four components in one pass save three loads and stores of the row.
            for at in range(0, components - 3, 4):
                a, b, c, d = loadings[at], loadings[at + 1], loadings[at + 2], loadings[at + 3]
                for curve in range(count):
                    half = row[curve] + a * draws[at, curve] + b * draws[at + 1, curve]
                    row[curve] = half + c * draws[at + 2, curve] + d * draws[at + 3, curve]
            for at in range(components - components % 4, components):
                loading = loadings[at]
                for curve in range(count):
                    row[curve] += loading * draws[at, curve]
    return smoothed


@kernel
def _set_keys(keys: Keys, values: SingleArray, index_mask: SortKey) -> None:
    """A key has the leading bits of a value, turned so that they sort as the values do, and then its curve's index.

    A plain sort, which NumPy vectorises, then does the work of an argsort.
    """
    shift, sign = np.uint32(8 * keys.itemsize - 32), np.int32(-(2**31))
    all_keys, all_bits = keys.reshape(-1, keys.shape[-1]), values.reshape(-1, keys.shape[-1]).view(np.int32)
    for at in range(len(all_keys)):
        row, bits = all_keys[at], all_bits[at]
        for curve in range(len(row)):
            in_order = np.uint32(bits[curve] ^ (bits[curve] >> 31 | sign))
            row[curve] = in_order << shift & ~index_mask | np.uint32(curve)


@kernel
def _depths_from_keys(
    keys: Keys, values: SingleArray, index_mask: SortKey, spans: FloatArray, scale: FloatArray, rank: int
) -> FloatArray:
    """Return functional depths from sorted keys. A `rank` of 0 or more weights by the volume from that place on."""
    size, checkpoints, count = keys.shape
    depths, outside = np.zeros((size, count)), np.empty(count, np.int32)
    for sample in range(size):
        total, depth = 0.0, depths[sample]
        for checkpoint in range(checkpoints):
            row, own = keys[sample, checkpoint], values[sample, checkpoint]
            _count_outside(outside, row, own, index_mask)
            weight = spans[checkpoint]
            if rank >= 0:
                volume = np.float64(own[row[count - 1 - rank] & index_mask]) - own[row[rank] & index_mask]
                # The small term leaves the time weights in charge where every volume is zero.
                weight *= (volume + 1e-12) * scale[checkpoint]
            total += weight
            for curve in range(count):
                depth[curve] += weight * outside[curve]
        for curve in range(count):
            depth[curve] /= total * count
    return depths


@kernel
def _count_outside(outside: NDArray[np.int32], keys: Keys, values: SingleArray, index_mask: SortKey) -> None:
    """Give each curve the fewer of the values at or below its own, and of those at or above it."""
    count, run_end = len(keys), 0
    before = ~keys[0]
    for place in range(count):
        key = keys[place]
        if place >= run_end:
            outside[key & index_mask] = min(place + 1, count - place)
            if key ^ before <= index_mask:
                run_end = _settle_run(outside, keys, values, index_mask, place - 1)
        before = key


@kernel
def _settle_run(outside: NDArray[np.int32], keys: Keys, values: SingleArray, index_mask: SortKey, first: int) -> int:
    """Put the keys that share the leading bits of the one at `first` in their true order, and return where they end."""
    end = first + 1
    while end < len(keys) and keys[end] ^ keys[first] <= index_mask:
        at = end
        while at > first and values[keys[at - 1] & index_mask] > values[keys[at] & index_mask]:
            keys[at - 1], keys[at] = keys[at], keys[at - 1]
            at -= 1
        end += 1
    start = first
    for stop in range(first + 1, end + 1):
        if stop == end or values[keys[stop] & index_mask] != values[keys[start] & index_mask]:
            for tied in range(start, stop):
                outside[keys[tied] & index_mask] = min(stop, len(keys) - start)
            start = stop
    return end
