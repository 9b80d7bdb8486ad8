"""What a study asks of one market under one control: the arguments of each stage, and the place of each measure."""

from dataclasses import replace
from enum import IntEnum
from typing import Any

from rmcore.control.policy import Control
from rmcore.extrapolation.extrapolator import Extrapolator
from rmcore.market.demand import REGULAR, Market, Scenario
from rmcore.studies.replications import Sampling
from rmcore.studies.results import Cell, Topic
from rmcore.studies.study import Study, StudyDetector, label

REGULAR_DEPARTURES = "regular departures"


class Stream(IntEnum):
    """Each kind of departure draws from random numbers of its own."""

    REGULAR = 2
    OUTLIERS = 3
    HISTORY = 4


def bare(scenario: Scenario | None) -> Scenario:
    """Neither its name nor its frequency changes a departure's demand, so both stay out of the keys."""
    return (scenario or REGULAR).model_copy(update={"name": None, "frequency": REGULAR.frequency})


class MarketPlan:
    """A scenario of None stands for the regular departures."""

    def __init__(self, study: Study, market: Market, control: Control) -> None:
        self.study, self.looks = study, study.looks(market)
        self._named_market, self._named_control = market, control
        self.market = market.model_copy(update={"name": None})
        self.control = control.model_copy(update={"name": None, "informed": False})

    @property
    def label(self) -> str:
        """Name what tells it from the study's other plans."""
        names = [label(self._named_market)] * (len(self.study.markets) > 1)
        return ", ".join(names + [label(self._named_control)] * (len(self.study.controls) > 1))

    @property
    def extrapolations(self) -> dict[str, Extrapolator]:
        found = (each.extrapolator for each in self.study.detectors if not each.dated)
        return {label(each): each for each in found if each}

    @property
    def correcting_control(self) -> Control:
        """It works out limits from the right forecast, even where the study gives fixed ones."""
        return self.control.model_copy(update={"limits": None})

    def cell(self, topic: Topic, **place: Any) -> Cell:
        scenario = {"scenario": place.pop("scenario")} if "scenario" in place else {}
        return Cell.of(topic, self.study, market=self._named_market, **scenario, control=self._named_control, **place)

    def told(self, scenario: Scenario | None) -> Scenario:
        """Return the demand that the control plans for."""
        return bare(self._named_control.told(scenario or REGULAR))

    def count(self, scenario: Scenario | None) -> int:
        return self.study.outliers(scenario) if scenario else self.study.departures

    def seeds(self, scenario: Scenario | None, stream: Stream | None = None) -> list[tuple[tuple[int, int, int], ...]]:
        """Return those of each batch of replications. One batch is history enough."""
        batches = self.study.batches[:1] if stream is Stream.HISTORY else self.study.batches
        number = int(stream or (Stream.OUTLIERS if scenario else Stream.REGULAR))
        return [tuple((self.study.seed, number, each) for each in batch) for batch in batches]

    def samplings(self, detector: StudyDetector | None = None) -> list[Sampling]:
        plain = [Sampling(self.study.seed, batch, self.looks) for batch in self.study.batches]
        if detector is None:
            return plain
        samples = self.study.samples_at_departure if detector.takes_study_samples else None
        own = detector.model_dump(include={"with_revenue", "shuffled", "dated"})
        return [replace(each, samples_at_departure=samples, **own) for each in plain]
