"""The interval of a sum of projections, whose errors move together.

An error has a part that the whole network shares, one that its leg's departures share, and a rest of its own. With w
for the distance from a projection to one end of its interval,

    w(sum)² = 0.2 * (Σ w)² + 0.4 * Σ over legs (Σ w)² + 0.4 * Σ w²

So a sum of one departure has that departure's interval. The shares were chosen on the earlier nights of the four real
data sets. Estimating them from each network's own past errors did no better.
"""

from collections.abc import Sequence

import polars as pl

_NETWORK, _LEG = 0.2, 0.4


def widths_of_sums(departures: pl.DataFrame, keys: Sequence[str], widths: Sequence[str]) -> pl.DataFrame:
    """Return for each group of `keys` the width of its sum, for each of the columns `widths`.

    >>> one_leg = pl.DataFrame({"month": 1, "leg": "A", "w": [3.0, 4.0]})
    >>> widths_of_sums(one_leg, ["month"], ["w"])["w"].round(2).to_list()
    [6.28]
    """
    by_leg = departures.group_by(*dict.fromkeys([*keys, "leg"])).agg(
        pl.col(widths).sum(), pl.col(widths).pow(2).sum().name.suffix("_squares")
    )

    def width(name: str) -> pl.Expr:
        shared, of_legs, own = pl.sum(name) ** 2, pl.col(name).pow(2).sum(), pl.sum(f"{name}_squares")
        return (_NETWORK * shared + _LEG * of_legs + (1 - _NETWORK - _LEG) * own).sqrt()

    return by_leg.group_by(keys).agg(**{name: width(name) for name in widths})
