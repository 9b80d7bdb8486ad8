"""Array types, and the checks at the library's border."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rmcore.base.errors import InputError

FloatArray = NDArray[np.float64]
SingleArray = NDArray[np.float32]
IntArray = NDArray[np.int64]
IndexArray = NDArray[np.int32]
BoolArray = NDArray[np.bool_]


def as_floats(values: ArrayLike, name: str) -> FloatArray:
    try:
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers: {error}") from None


def as_curves(curves: ArrayLike, *, pairs: bool = False) -> FloatArray:
    """Return a finite array of shape (departures, checkpoints), with a last axis of 2 where `pairs` allows one."""
    array = as_floats(curves, "curves")
    if array.ndim == 3 and array.shape[2] == 1:
        array = np.ascontiguousarray(array[:, :, 0])
    if not (array.ndim == 2 or (pairs and array.ndim == 3 and array.shape[2] == 2)) or not array.size:
        shapes = "(departures, checkpoints)" + (" or (departures, checkpoints, 2)" if pairs else "")
        raise InputError(f"curves must have the shape {shapes} and not be empty; got {array.shape}.")
    if not np.isfinite(array).all():
        row, column = np.argwhere(~np.isfinite(array))[0][:2]
        raise InputError(
            f"curves[{row}, {column}] is missing or infinite. Fill it, or pass a booking table "
            "to score_departures, which handles gaps."
        )
    return array


def as_times(times: ArrayLike | None, count: int) -> FloatArray:
    """Return `count` rising times. Days before departure, which fall, are negated.

    >>> as_times([21, 7, 1], 3).tolist()
    [-21.0, -7.0, -1.0]
    """
    if times is None:
        return np.arange(1.0, count + 1)
    array = as_floats(times, "times")
    if array.shape != (count,) or not np.isfinite(array).all():
        raise InputError(f"times must hold one finite number for each of the {count} checkpoints.")
    steps = np.diff(array)
    if (steps > 0).all():
        return array
    if (steps < 0).all():
        return -array
    raise InputError("times must rise throughout, or fall throughout (days before departure).")


def as_whole(value: object, name: str, least: int, most: int) -> int:
    if isinstance(value, float | np.floating) and value.is_integer():
        value = int(value)
    if not isinstance(value, int | np.integer) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}; got {value!r}.")
    return int(value)


def as_seed(seed: object) -> int:
    return as_whole(seed, "seed", 0, 2**64 - 1)


def distinct_and_places(numbers: IntArray) -> tuple[IntArray, IntArray]:
    """Do what `np.unique(numbers, return_inverse=True)` does, without sorting where the numbers lie close together.

    >>> [each.tolist() for each in distinct_and_places(np.array([7, -2, 7]))]
    [[-2, 7], [1, 0, 1]]
    """
    if not len(numbers) or (width := int(numbers.max()) - (least := int(numbers.min()))) > 10 * len(numbers):
        return np.unique(numbers, return_inverse=True)
    is_there, above = np.zeros(width + 1, bool), numbers - least
    is_there[above] = True
    distinct = is_there.nonzero()[0] + least
    return distinct, above if len(distinct) > width else (is_there.cumsum() - 1).take(above)


def runs_of(is_in: BoolArray) -> list[list[int]]:
    """Return the start and the end of each run of true values.

    >>> runs_of(np.array([True, False, True, True]))
    [[0, 1], [2, 4]]
    """
    padded = np.concatenate([[False], is_in, [False]])
    runs: list[list[int]] = (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2).tolist()
    return runs
