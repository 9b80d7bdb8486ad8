"""Which detector to run, and with what settings."""

from typing import Literal, Self

from pydantic import Field, model_validator

from rmcore.base.options import Options
from rmcore.extrapolation.extrapolator import Engine, ExtrapolationMethod, Extrapolator, UnitRootTest

Method = Literal[
    "percentile",
    "tolerance-nonparametric",
    "tolerance-poisson",
    "robust-z",
    "distance-euclidean",
    "distance-manhattan",
    "kmeans-euclidean",
    "kmeans-manhattan",
    "depth",
    "pace",
    "network-depth",
]

_EXTRAPOLATING = ("extrapolation", "engine", "test")
_SETTINGS_OF = {
    "percentile": ("coverage",),
    "tolerance": ("coverage", "confidence"),
    "robust": ("share",),
    "distance": ("share", *_EXTRAPOLATING),
    "kmeans": ("k", "share", *_EXTRAPOLATING),
    "network": ("percentile",),
    "pace": ("false_alarm_rate",),
    "depth": ("percentile", "samples", "gamma", "alpha", *_EXTRAPOLATING),
}


class Detector(Options):
    """A detector and its settings. The defaults are the paper's."""

    method: Method = "depth"
    extrapolation: ExtrapolationMethod | None = None
    """depth, distance and kmeans: extend unfinished curves to departure first."""
    engine: Engine = "compiled"
    test: UnitRootTest = "kpss"
    percentile: float = Field(1.0, gt=0, lt=50)
    """depth: the percentile of bootstrap depths that becomes the threshold."""
    samples: int | None = Field(None, ge=1, le=100_000)
    """depth: bootstrap samples; 1,000 by default, and 20 for pairs of measures."""
    gamma: float = Field(0.05, ge=0, le=10)
    """depth: the smoothing noise, as a share of the curves' covariance."""
    alpha: float = Field(0.0, ge=0, le=0.5)
    """depth: 0 for weights by time alone, or the depth whose region's volume weights a checkpoint."""
    k: int = Field(2, ge=1, le=1000)
    """kmeans: the number of clusters."""
    coverage: float = Field(0.95, gt=0, lt=1)
    """percentile and tolerance: the share of regular curves that the interval holds."""
    confidence: float = Field(0.95, gt=0, lt=1)
    """tolerance: the confidence that it holds them."""
    false_alarm_rate: float = Field(0.01, gt=0, lt=0.5)
    """pace: flag curves whose p-value is this or less."""
    share: float | None = Field(None, gt=0, lt=0.5)
    """robust-z, distance and kmeans: flag this share of the curves, the highest, in place of the paper's rule."""

    @model_validator(mode="after")
    def _settings_apply(self) -> Self:
        own = _SETTINGS_OF.get(self.method.partition("-")[0], ())
        for name, field in Detector.model_fields.items():
            if name != "method" and name not in own and getattr(self, name) != field.default:
                raise ValueError(
                    f"{name} does not apply to {self.method}, whose settings are: {', '.join(own) or 'none'}."
                )
        if self.extrapolator is None and (self.engine, self.test) != ("compiled", "kpss"):
            raise ValueError("engine and test need an extrapolation.")
        return self

    @property
    def clusters(self) -> bool:
        return self.method.startswith("kmeans")

    @property
    def extrapolator(self) -> Extrapolator | None:
        if self.extrapolation is None:
            return None
        return Extrapolator.checked({"method": self.extrapolation, "engine": self.engine, "test": self.test})
