"""The extrapolation stage: from samples of unfinished curves to the rest of each curve."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rmcore.base.arrays import BoolArray, FloatArray
from rmcore.base.fallbacks import Fallback
from rmcore.extrapolation.dispatch import count_fallbacks, run_extrapolator
from rmcore.extrapolation.extrapolator import Extrapolator

_DIGITS_OF_A_WHOLE_COUNT = 6


@dataclass(frozen=True, eq=False)
class Unfinished:
    """Comparable curves, as far as they have been seen."""

    curves: NDArray[np.floating[Any]]
    times: FloatArray
    """The time of each checkpoint up to departure."""
    history: FloatArray | None = None
    """Finished curves, for the method "pickup"."""


@dataclass(frozen=True, eq=False)
class Continuation:
    """The forecast of an `Unfinished` sample at the checkpoints that are still to come, in its precision."""

    ahead: NDArray[np.floating[Any]]
    fell_back: BoolArray
    fallbacks: tuple[Fallback, ...]

    @classmethod
    def stacked(cls, parts: Sequence[Self]) -> Self:
        """Join the continuations of several groups of curves, one below the other."""
        return cls(
            np.vstack([part.ahead for part in parts]),
            np.concatenate([part.fell_back for part in parts]),
            tuple(fallback for part in parts for fallback in part.fallbacks),
        )


@dataclass(frozen=True, eq=False)
class Forecasts:
    """A continuation for each sample, in their order. Empty where no extrapolation was asked for."""

    continuations: tuple[Continuation, ...] = ()


def continuation_of(sample: Unfinished, extrapolator: Extrapolator) -> Continuation:
    seen = np.ascontiguousarray(sample.curves, float)
    result = run_extrapolator(seen, sample.times, extrapolator, sample.history)
    ahead = result.curves[:, seen.shape[1] :].astype(sample.curves.dtype)
    return Continuation(ahead, np.array([why is not None for why in result.fallbacks], bool), count_fallbacks(result))


def completed(seen: FloatArray, ahead: NDArray[np.floating[Any]]) -> FloatArray:
    """Return the whole curves. The forecasts of whole counts are rounded up, as the paper's authors do."""
    whole = np.hstack([seen, ahead])
    return np.ceil(whole.round(_DIGITS_OF_A_WHOLE_COUNT)) if (seen % 1 == 0).all() else whole
