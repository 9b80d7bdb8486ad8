"""Normal draws by the ziggurat of Marsaglia and Tsang (2000).

They are those of NumPy's `standard_normal` in single precision. That takes several times as long, because it branches
on the sign of each draw.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rmcore.base.arrays import FloatArray, SingleArray
from rmcore.base.compiled import kernel

_LAYERS = 256
_TAIL = 3.6541528853610088
"""Where the lowest layer ends, if all are to have the same area."""
_PLACES = 2.0**23
"""A word of 32 bits gives the layer in its lowest 8, the sign in the next, and a place along the layer in the rest."""
_WORDS_A_DRAW = 1.04
_SPARE_WORDS = 256


def _layer_widths() -> FloatArray:
    """Layer 0 is the lowest, with the tail. The others run from the top down."""
    height = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    widths = [_TAIL]
    while len(widths) < _LAYERS - 1:
        widths.append(math.sqrt(-2 * math.log(area / widths[-1] + math.exp(-(widths[-1] ** 2) / 2))))
    return np.array([area / height, *reversed(widths)])


_WIDTHS = _layer_widths()
_SIGNED_STEPS = np.append(_WIDTHS, -_WIDTHS).astype(np.float32) / np.float32(_PLACES)
_UNDER_THE_CURVE = np.rint(np.r_[_TAIL, 0, _WIDTHS[1:-1]] / _WIDTHS * _PLACES).astype(np.uint32)
_HEIGHTS = np.r_[1, np.exp(-(_WIDTHS[1:] ** 2) / 2)].astype(np.float32)


def standard_normals(bits: np.random.SFC64, shape: tuple[int, ...]) -> SingleArray:
    """Draw from `bits`, and use up a little more of it than NumPy would."""
    draws = np.empty(shape, np.float32)
    missing = draws.reshape(-1)
    while len(missing):
        words = bits.random_raw(int(_WORDS_A_DRAW * len(missing) + _SPARE_WORDS) // 2).view(np.uint32)
        missing = missing[_fill(missing, words) :]
    return draws


@kernel
def _fill(draws: SingleArray, words: NDArray[np.uint32]) -> int:
    """Return how many draws the words sufficed for."""
    filled = used = 0
    while filled < len(draws) and used + 1 < len(words):
        # Numba checks a signed index for being negative, at every step.
        first_word, first_draw = np.uint64(used), np.uint64(filled)
        run = most = np.uint64(min(len(draws) - filled, len(words) - used - 1))
        for at in range(most):
            word = words[first_word + at]
            draws[first_draw + at] = np.float32(np.int32(word >> 9)) * _SIGNED_STEPS[np.uint16(word & 0x1FF)]
            if word >> 9 >= _UNDER_THE_CURVE[np.uint8(word)]:
                run = np.uint64(at)
                break
        filled, used = filled + int(np.int64(run)), used + int(np.int64(run))
        if run < most:
            draws[filled], taken = _at_the_edge(draws[filled], words, used)
            filled, used = filled + (not np.isnan(draws[filled])), used + taken
    return filled


@kernel
def _at_the_edge(draw: np.float32, words: NDArray[np.uint32], at: int) -> tuple[np.float32, int]:
    """For a draw that may lie above the curve, return what stands for it, or NaN, and how many words that took."""
    layer, rejected = np.uint8(words[at]), np.float32(np.nan)
    if layer:
        height = _HEIGHTS[layer] + (_HEIGHTS[layer - 1] - _HEIGHTS[layer]) * _uniform(words[at + 1])
        return draw if height < math.exp(-0.5 * draw * draw) else rejected, 2
    sign = np.float32(-1 if words[at] >> 9 & 0x100 else 1)
    for pair in range(at + 1, len(words) - 1, 2):
        beyond = np.float32(-1 / _TAIL) * np.log1p(-_uniform(words[pair]))
        if -2 * np.log1p(-_uniform(words[pair + 1])) > beyond * beyond:
            return sign * (np.float32(_TAIL) + beyond), pair + 2 - at
    return rejected, len(words) - at


@kernel
def _uniform(word: np.uint32) -> np.float32:
    return np.float32(word >> 8) * np.float32(2.0**-24)
