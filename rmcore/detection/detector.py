"""Which detector to run, and with what settings."""

from typing import Literal

from pydantic import Field

from rmcore.options import Options

Method = Literal["depth"]


class Detector(Options):
    """A detector and its settings. The defaults are the paper's."""

    method: Method = "depth"
    percentile: float = Field(1.0, gt=0, lt=50)
    """depth: the percentile of bootstrap depths that becomes the threshold."""
    samples: int | None = Field(None, ge=1, le=100_000)
    """depth: bootstrap samples; 1,000 by default, and 20 for pairs of measures."""
    gamma: float = Field(0.05, ge=0, le=10)
    """depth: the smoothing noise, as a share of the curves' covariance."""
    alpha: float = Field(0.0, ge=0, le=0.5)
    """depth: 0 for weights by time alone, or the depth whose region's volume weights a checkpoint."""
