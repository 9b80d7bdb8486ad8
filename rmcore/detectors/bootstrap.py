"""The smoothed, weighted bootstrap of functional depth (Febrero, Galeano and González-Manteiga 2008)."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from rmcore.base.arrays import FloatArray, IntArray
from rmcore.base.compiled import in_blocks, kernel
from rmcore.detectors.halfspace import central_rank, depth_of

R = TypeVar("R")
SingleArray = NDArray[np.float32]

_VALUES_AT_ONCE = 150_000
_INDEX_BITS = (1 << 29) - 1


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
    cumulative = np.cumsum(depth / depth.sum())[:-1]

    def draw(block: slice) -> R:
        random = np.random.Generator(np.random.SFC64([seed, block.start]))
        size = block.stop - block.start
        # The order within a sample is of no account, and sorted draws are looked up faster.
        picks = np.searchsorted(cumulative, np.sort(random.random((size, count))), side="right")
        noise = random.standard_normal((size, len(factor), count), dtype=np.float32)
        if values.ndim == 3:
            smoothed = (flat[picks] + noise.transpose(0, 2, 1) @ factor * scale).reshape(size, *values.shape)
            depths = np.array([depth_of(sample, spans, alpha) for sample in smoothed])
        else:
            keys = _smoothed_keys(columns, picks, factor32, noise)
            keys.sort()
            depths = _depths_from_keys(keys, spans, scale, central_rank(count, alpha) if alpha else -1)
        return summarise(np.sort(depths))

    return in_blocks(draw, samples, max(1, _VALUES_AT_ONCE // flat.size))


@kernel
def _smoothed_keys(columns: SingleArray, picks: IntArray, factor: SingleArray, noise: SingleArray) -> FloatArray:
    """Return the smoothed values, each with its curve's index in the bits that single precision leaves empty.

    A plain sort, which NumPy vectorises, then does the work of an argsort.
    """
    size, rank, count = noise.shape
    keys = np.empty((size, len(columns), count))
    bits = keys.view(np.int64)
    smoothed = np.empty(count, np.float32)
    for sample in range(size):
        for checkpoint in range(len(columns)):
            for curve in range(count):
                smoothed[curve] = columns[checkpoint, picks[sample, curve]]
            for component in range(min(checkpoint + 1, rank)):
                loading = factor[checkpoint, component]
                for curve in range(count):
                    smoothed[curve] += loading * noise[sample, component, curve]
            for curve in range(count):
                keys[sample, checkpoint, curve] = smoothed[curve]
            for curve in range(count):
                bits[sample, checkpoint, curve] |= curve
    return keys


@kernel
def _depths_from_keys(keys: FloatArray, spans: FloatArray, scale: FloatArray, rank: int) -> FloatArray:
    """Return functional depths from sorted keys. A `rank` of 0 or more weights by the volume from that place on."""
    size, checkpoints, count = keys.shape
    depths = np.zeros((size, count))
    all_bits = keys.view(np.int64)
    for sample in range(size):
        total = 0.0
        for checkpoint in range(checkpoints):
            row, bits = keys[sample, checkpoint], all_bits[sample, checkpoint]
            weight = spans[checkpoint]
            if rank >= 0:
                # The small term leaves the time weights in charge where every volume is zero.
                weight *= (row[count - 1 - rank] - row[rank] + 1e-12) * scale[checkpoint]
            total += weight
            start = 0
            while start < count:
                end = start + 1
                while end < count and (bits[end] ^ bits[start]) & ~_INDEX_BITS == 0:
                    end += 1
                share = weight * min(end, count - start)
                for place in range(start, end):
                    depths[sample, bits[place] & _INDEX_BITS] += share
                start = end
        for curve in range(count):
            depths[sample, curve] /= total * count
    return depths
