"""How real departures are scored."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from rmcore.base.options import Described, Options
from rmcore.detectors.detector import AnyMethod, Detector, can_extrapolate, family
from rmcore.extrapolation.extrapolator import AnyExtrapolation
from rmcore.sources.roles import Business


def _as_range(given: Any) -> Any:
    return given.split("..") if isinstance(given, str) else given


def _split_at_commas(given: Any) -> Any:
    return [part.strip() for part in given.split(",") if part.strip()] if isinstance(given, str) else given


def _run_forward(ranges: tuple[tuple[date, date], ...] | None) -> tuple[tuple[date, date], ...] | None:
    for first, last in ranges or ():
        if first > last:
            raise ValueError(f"the range {first}..{last} ends before it starts.")
    return ranges


DateRange = Annotated[tuple[date, date], BeforeValidator(_as_range)]
Shortened = Annotated[tuple[DateRange, ...] | None, BeforeValidator(_split_at_commas), AfterValidator(_run_forward)]
Multiple = Annotated[float, Field(gt=1)]


class Homogenising(Options):
    """How the departures of a leg are made comparable."""

    for_pace: bool
    """pace works on the forecast's errors, and the other detectors on those of the paper's regression."""
    shortened: Shortened = None
    penalty: float = 0.0
    seed: int = 0


class Pricing(Options):
    sell_up: tuple[float, float] = (1.3, 1.8)
    learn_sell_up: bool = True


class Wording(Described):
    """The words of pages and messages."""

    business: Business | None = None
    """What pages and messages call a leg, a departure and a unit. By default it is guessed from the columns."""
    currency: Annotated[str, Field(pattern="^[A-Za-z]{3}$"), AfterValidator(str.upper)] | None = None
    """The currency of the prices, as a code such as EUR."""


class Scoring(Wording):
    """The detector for real departures, and when it raises an alert."""

    method: AnyMethod = "pace"
    """The detector: one of ours, or your own as module:function."""
    extrapolation: AnyExtrapolation = None
    """Extend open curves to departure first. For depth, which it implies, and for distance and k-means."""
    false_alarm_rate: float | None = Field(None, gt=0, lt=0.5)
    """The share of regular departures that may raise an alert in one run; 0.01 by default."""
    max_alerts: int | None = Field(None, ge=0)
    """Raise the N strongest alerts, down to a chance of 1 in 5. With a false-alarm rate, both limits hold."""
    shortened: Shortened = None
    """Ranges of departures with a shortened horizon, as FIRST..LAST. By default they are recognised from the data."""
    penalty: float = Field(0.0, ge=0)
    """Roughness penalty of the regression on weekday and horizon."""
    calendar: Path | None = None
    """A file of known events, with columns date and event, and optionally end and leg."""
    country: str | None = None
    """Take public holidays as known events: a country code such as DE, or with a region, DE-BY."""
    stale_after_days: int = Field(2, ge=0)
    """Data older than this on the as-of date is reported as stale, with exit code 3."""
    rank_by: Literal["chance", "units", "revenue"] = "chance"
    """Rank alerts by how unusual they are, or by what is at stake."""
    sell_up: Annotated[tuple[Multiple, Multiple], BeforeValidator(_split_at_commas)] = (1.3, 1.8)
    """For new limits: the multiple of the cheapest fare that half of its buyers would pay, early and at departure."""
    learn_sell_up: bool = True
    """Estimate sell_up where a leg's history shows different classes open."""
    seed: int = Field(0, ge=0)
    """Seed of the random draws."""

    @property
    def rate(self) -> float:
        """The p-value up to which a departure can be an alert. A set number is never filled up with ordinary ones."""
        return self.false_alarm_rate or (0.01 if self.max_alerts is None else 0.2)

    @property
    def watch(self) -> float:
        """The p-value up to which an alert that is already open stays open."""
        return max(min(5 * self.rate, 0.25), self.rate)

    @property
    def for_cleaning(self) -> Self:
        """History is corrected only where it is an outlier, so there `max_alerts` is a cap and nothing more."""
        return self.model_copy(update={"max_alerts": None})

    @property
    def needs_whole_network(self) -> bool:
        """Other methods can take the legs in batches."""
        return self.method == "network-depth"

    @property
    def pricing(self) -> Pricing:
        return Pricing(**self.part(Pricing))

    @property
    def homogenising(self) -> Homogenising:
        return Homogenising(for_pace=self.method == "pace", **self.part(Homogenising))

    @model_validator(mode="after")
    def _can_extrapolate(self) -> Self:
        if self.extrapolation and not can_extrapolate(self.method):
            raise ValueError(
                f"extrapolation goes with the depth, distance and kmeans methods, not with {self.method}. Set method."
            )
        return self

    @property
    def detector(self) -> Detector:
        """Return the detector of curves, at this rate of false alarms where its rule has one."""
        settings: dict[str, Any] = {"method": self.method, "extrapolation": self.extrapolation}
        if self.method in ("depth", "network-depth"):
            settings["percentile"] = 100 * self.rate
        elif self.method == "pace":
            settings["false_alarm_rate"] = self.rate
        elif family(self.method) in ("percentile", "tolerance"):
            settings["coverage"] = 1 - self.rate
        else:
            settings["share"] = self.false_alarm_rate
        return Detector(**settings)
