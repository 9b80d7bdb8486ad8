"""A study file: a grid of markets, scenarios, controls and detectors."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, get_args, get_origin

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from rmcore.base.options import Options
from rmcore.base.user_functions import UserFunction
from rmcore.control.policy import Control
from rmcore.detectors.detector import Detector
from rmcore.evaluation.planting import Planting
from rmcore.extrapolation.extrapolator import Extrapolator
from rmcore.market.demand import Market, Scenario
from rmcore.sources.files.toml import read_toml

MOST_COMBINATIONS = 20_000
MOST_VALUES = 100_000_000
MOST_SCORES = 50_000_000
BATCH = 4
"""Replications in one stage. More replications later reuse the batches that are done."""


class StudyDetector(Detector):
    name: str | None = None
    with_revenue: bool = False
    """depth: measure bookings and revenue together."""
    shuffled: bool = False
    """Put the intervals seen in a random order, the same for every curve."""
    dated: bool = False
    """Judge a replication as a real leg with a departure a day, whose calendar is first taken out."""

    @property
    def extending_apart(self) -> Extrapolator | None:
        """Ours extend each curve by itself, so all scenarios can share that work on the regular departures."""
        return None if self.dated or isinstance(self.extrapolation, UserFunction) else self.extrapolator

    @property
    def extending_together(self) -> Extrapolator | None:
        """A user's may learn from the other curves, and so must not get the outliers by themselves."""
        return None if self.dated or self.extending_apart else self.extrapolator

    @property
    def takes_study_samples(self) -> bool:
        return self.method == "depth" and not self.with_revenue and self.samples is None

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if self.with_revenue and (self.method != "depth" or self.extrapolation):
            raise ValueError("with_revenue goes with depth alone, without extrapolation.")
        if self.dated and (self.with_revenue or self.shuffled):
            raise ValueError("dated does not go with with_revenue or shuffled.")
        if self.method == "network-depth":
            raise ValueError("network-depth compares legs, and a study takes one at a time. Use it with detect.")
        return self


class StudyGrid(Options):
    """What every study has: replications, detectors, and lists that stand for an entry with each value."""

    entries: ClassVar[dict[str, type[Options]]]
    """The settings that are axes of the grid, with the class of their entries."""

    name: str = "study"
    replications: int = Field(12, ge=1, le=1000)
    seed: int = Field(0, ge=0)
    intervals: tuple[Annotated[int, Field(ge=1)], ...] | None = Field(None, min_length=1)
    """After how many intervals the detectors look. They always look at departure."""
    samples: int | None = Field(None, ge=1, le=100_000)
    """Bootstrap samples for each depth detector that does not set its own."""
    detectors: tuple[StudyDetector, ...] = (StudyDetector(),)

    @field_validator("markets", "scenarios", "controls", "detectors", mode="before", check_fields=False)
    @classmethod
    def _expand(cls, given: Any, info: ValidationInfo) -> Any:
        entries = given if isinstance(given, list | tuple) else [given]
        return [each for entry in entries for each in combinations(entry, cls.entries[str(info.field_name)])]

    @model_validator(mode="after")
    def _labels_differ(self) -> Self:
        for kind in self.entries:
            labels = Counter(label(entry) for entry in getattr(self, kind))
            if twice := [text for text, count in labels.items() if count > 1]:
                raise ValueError(f'two {kind} are both "{twice[0]}". Remove one, or give it another name.')
        return self

    def as_run(self, detector: StudyDetector) -> Detector:
        """Return the detector alone, with the study's bootstrap samples."""
        samples = self.samples if detector.takes_study_samples else detector.samples
        return Detector(**detector.part(Detector) | {"samples": samples})


class Study(StudyGrid):
    """A study in simulated markets. By default, its detectors look after every interval."""

    entries: ClassVar[dict[str, type[Options]]] = {
        "markets": Market,
        "scenarios": Scenario,
        "controls": Control,
        "detectors": StudyDetector,
    }

    departures: int = Field(500, ge=2, le=50_000)
    """In one replication, outliers included."""
    samples_at_departure: int | None = Field(None, ge=1, le=100_000)
    """In place of `samples` at the last look, whose rates stand alone where the others are averaged."""
    corrections: bool = False
    """Measure the revenue gained if each true outlier that is flagged gets the right forecast from then on."""
    markets: tuple[Market, ...] = Field((Market(),), min_length=1)
    scenarios: tuple[Scenario, ...] = Field((Scenario(volume=0.75), Scenario(volume=1.25)), min_length=1)
    controls: tuple[Control, ...] = Field((Control(),), min_length=1)

    @classmethod
    def load(cls, path: Path, **overrides: Any) -> Self:
        return cls.checked({"name": path.stem, **read_toml(path), **overrides}, path.name)

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        grid = math.prod(len(getattr(self, kind)) or 1 for kind in self.entries) * len(self.batches)
        refuse_above(grid, MOST_COMBINATIONS, "combinations times batches of four replications")
        for market in self.markets:
            self._check_market(market)
        return self

    def _check_market(self, market: Market) -> None:
        if max(self.intervals or [0]) > market.intervals:
            raise ValueError(f"intervals go past the {market.intervals} of the market.")
        for control in self.controls:
            control.check_fits(market)
            if self.corrections and control.response:
                raise ValueError("corrections cannot be measured for a control that has a response of its own.")
        level = market.levels(np.arange(self.departures)).mean()
        busiest = level * max(scenario.applied(market).demand for scenario in self.scenarios)
        looks = len(self.looks(market))
        widest = max(busiest, market.intervals * len(market.fares), market.intervals * looks * bool(self.detectors))
        refuse_above(min(BATCH, self.replications) * self.departures * widest, MOST_VALUES, "values in one stage")
        refuse_above(
            self.replications * self.departures * looks * bool(self.detectors), MOST_SCORES, "scores of one detector"
        )

    @property
    def batches(self) -> list[tuple[int, ...]]:
        return [
            tuple(range(first, min(first + BATCH, self.replications))) for first in range(0, self.replications, BATCH)
        ]

    def looks(self, market: Market) -> tuple[int, ...]:
        return tuple(sorted({*(self.intervals or range(1, market.intervals)), market.intervals}))

    def outliers(self, scenario: Scenario) -> int:
        return round(scenario.frequency * self.departures)


def refuse_above(amount: float, most: int, what: str) -> None:
    if amount > most:
        raise ValueError(
            f"the study has {amount:,.0f} {what}, and the limit is {most:,}. Make it smaller, or split it."
        )


def combinations(entry: Any, kind: type[Options]) -> list[Any]:
    """A list in place of a single value stands for an entry with each of its values."""
    if (isinstance(entry, str) or callable(entry)) and "method" in kind.model_fields:
        entry = {"method": entry}
    if not isinstance(entry, Mapping):
        return [entry]
    declared = {name: _declared_depth(field.annotation) for name, field in kind.model_fields.items()}
    varied = {name: values for name, values in entry.items() if _depth(values) > declared.get(name, 0)}
    refuse_above(math.prod(map(len, varied.values())), MOST_COMBINATIONS, "combinations")
    entries = [{**entry, **dict(zip(varied, values, strict=True))} for values in itertools.product(*varied.values())]
    # TOML has no null.
    return [
        {name: value for name, value in each.items() if name != "extrapolation" or value != "none"} for each in entries
    ]


def _depth(value: Any) -> int:
    return 1 + _depth(value[0]) if isinstance(value, list) and value else 0


def _declared_depth(annotation: Any) -> int:
    inner = () if get_origin(annotation) is Literal else get_args(annotation)
    return (get_origin(annotation) is tuple) + max(map(_declared_depth, inner), default=0)


def label(entry: Options) -> str:
    """Return an entry's name, or else what sets it apart from the defaults.

    >>> label(Scenario(volume=0.75, frequency=0.01)), label(StudyDetector(extrapolation="arima")), label(Market())
    ('volume -25%, frequency 0.01', 'depth + arima', 'default')
    """
    settings = entry.model_dump(
        mode="json", exclude_defaults=True, exclude={"method", "extrapolation", "volume", "kind"}
    )
    method, extrapolation = getattr(entry, "method", None), getattr(entry, "extrapolation", None)
    words = [str(method or getattr(entry, "kind", None) or "")]
    if isinstance(entry, Scenario | Planting) and entry.volume != 1:
        words = [f"volume {100 * (entry.volume - 1):+.4g}%"]
    if extrapolation:
        words[0] += f" + {extrapolation}"
    for function in (method, extrapolation):
        settings |= function.keywords if isinstance(function, UserFunction) else {}
    for name, value in settings.items():
        shown = f"{value:g}" if isinstance(value, float) else str(value).replace(".0,", ",").replace(".0]", "]")
        words.append(
            (name if value is True else f"not {name}" if value is False else f"{name} {shown}").replace("_", " ")
        )
    return getattr(entry, "name", None) or ", ".join(filter(None, words)) or "default"
