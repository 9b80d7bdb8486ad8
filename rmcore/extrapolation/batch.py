"""Extrapolating finished curves from each of several looks at them, as an online study does."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rmcore.arrays import BoolArray, FloatArray
from rmcore.extrapolation.dispatch import run_extrapolator
from rmcore.extrapolation.extrapolator import Extrapolator


@dataclass(frozen=True, eq=False)
class Extended:
    curves: NDArray[np.float32]
    """By look, departure and interval."""
    fell_back: BoolArray
    """By look and departure."""


def extend_at_each_look(
    curves: FloatArray, extrapolator: Extrapolator, looks: tuple[int, ...], history: FloatArray | None
) -> Extended:
    times = np.arange(float(curves.shape[1]))
    results = [run_extrapolator(np.ascontiguousarray(curves[:, :seen]), times, extrapolator, history) for seen in looks]
    fell_back = [[why is not None for why in result.fallbacks] for result in results]
    return Extended(np.array([result.curves for result in results], np.float32), np.array(fell_back, bool))
