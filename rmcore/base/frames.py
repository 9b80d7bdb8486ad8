"""Making one frame of many legs' arrays. A frame for each leg would cost more than the figures in it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

Columns = dict[str, NDArray[Any]]
"""A date is a day number, and text an array of objects. NaN and None stand for null."""


def frame_of(parts: Sequence[Columns], schema: pl.Schema) -> pl.DataFrame:
    """
    >>> frame_of([{"day": np.array([1.0])}, {"day": np.array([np.nan])}], pl.Schema({"day": pl.Date})).rows()
    [(datetime.date(1970, 1, 2),), (None,)]
    """

    def column(name: str, kind: pl.DataType) -> pl.Series:
        values = np.concatenate([part[name] for part in parts])
        if kind == pl.String:
            return pl.Series(name, values.tolist(), kind)
        series = pl.Series(name, values, nan_to_null=True)
        return (series.cast(pl.Int32) if kind == pl.Date else series).cast(kind)

    return pl.DataFrame([column(name, kind) for name, kind in schema.items()]) if parts else schema.to_frame()
