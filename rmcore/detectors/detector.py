"""Which detector to run, and with what settings."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from rmcore.base.options import Options
from rmcore.base.user_functions import OrUserFunction, UserFunction, bound_to_keys, is_users
from rmcore.extrapolation.extrapolator import AnyExtrapolation, Engine, Extrapolator, UnitRootTest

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
AnyMethod = Annotated[Method | UserFunction, OrUserFunction(Method)]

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
    "own": ("share", *_EXTRAPOLATING),
}
"""By the `family` of the method."""


def family(method: str | UserFunction) -> str:
    """
    >>> family("kmeans-manhattan"), family(UserFunction("mine:score"))
    ('kmeans', 'own')
    """
    return method.partition("-")[0] if isinstance(method, str) else "own"


def can_extrapolate(method: str | UserFunction) -> bool:
    return "extrapolation" in _SETTINGS_OF[family(method)]


class Detector(Options):
    """A detector and its settings. The defaults are the paper's."""

    method: AnyMethod = "depth"
    extrapolation: AnyExtrapolation = None
    """depth, distance, kmeans and your own: extend unfinished curves to departure first."""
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
    """robust-z, distance, kmeans and your own: flag this share of the curves, the highest, in place of its rule."""

    @model_validator(mode="before")
    @classmethod
    def _pass_other_keys_on(cls, given: Any) -> Any:
        ours = set(cls.model_fields)
        if isinstance(given, dict) and is_users(given.get("method")):
            ours -= set(Detector.model_fields) - set(_SETTINGS_OF["own"])
        return bound_to_keys(given, ("method", "extrapolation"), ours)

    @model_validator(mode="after")
    def _settings_apply(self) -> Self:
        own = _SETTINGS_OF[family(self.method)]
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
        return family(self.method) == "kmeans"

    @property
    def extrapolator(self) -> Extrapolator | None:
        if self.extrapolation is None:
            return None
        return Extrapolator.checked({"method": self.extrapolation, "engine": self.engine, "test": self.test})
