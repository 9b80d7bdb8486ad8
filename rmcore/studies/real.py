"""A study on a user's own curves, with outliers planted in them."""

from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import Field, model_validator

from rmcore.base.errors import InputError
from rmcore.base.options import Options
from rmcore.evaluation.planting import KINDS, UNTOUCHED, Planting
from rmcore.evaluation.replay import Backtest, Replay
from rmcore.scoring.settings import Homogenising, Scoring, Shortened
from rmcore.sources.places.address import as_address, beside, name_of
from rmcore.sources.roles import Roles
from rmcore.studies.study import MOST_COMBINATIONS, StudyDetector, StudyGrid, refuse_above

RECORDS = "records"
_ONLY_SIMULATED = ("markets", "controls", "corrections", "fitted_to")


class RealStudy(StudyGrid, Replay):
    entries: ClassVar[dict[str, type[Options]]] = {"scenarios": Planting, "detectors": StudyDetector}

    bookings: str
    """A booking export, or "records"."""
    roles: Roles = Roles()
    departures: int | None = Field(None, ge=2)
    """Use this many departures of each leg, the latest; by default all."""
    replications: int = Field(4, ge=1, le=1000)
    """Each plants its outliers in other departures."""
    replay_nights: int = Field(0, ge=0, le=400)
    shortened: Shortened = None
    penalty: float = Field(0.0, ge=0)
    scenarios: tuple[Planting, ...] = Field(tuple(Planting(kind=kind) for kind in KINDS), min_length=1)
    detectors: tuple[StudyDetector, ...] = Field((StudyDetector(method="pace"), StudyDetector()), min_length=1)

    @classmethod
    def for_backtest(cls, file: Path | str | None, roles: Roles, backtest: Backtest, scoring: Scoring) -> Self:
        """Return the study that `offpace backtest` runs: the five kinds of outlier, on past nights."""
        if "network-depth" in backtest.methods:
            raise InputError("setting methods: network-depth compares legs, and a backtest takes one at a time.")
        rate = scoring.false_alarm_rate
        detectors = [Scoring(method=method, false_alarm_rate=rate).detector for method in backtest.methods]
        settings = {
            "name": name_of(as_address(file)) if file else "the records",
            "bookings": str(beside(Path.cwd(), as_address(file))) if file else RECORDS,
            "roles": roles,
            "replications": 1,
            "detectors": [StudyDetector(name=str(each.method), **each.model_dump()) for each in detectors],
        }
        return cls.checked(
            settings | backtest.part(Replay) | scoring.model_dump(include={"shortened", "penalty", "seed"})
        )

    @model_validator(mode="before")
    @classmethod
    def _has_no_market(cls, given: Any) -> Any:
        if simulated := [name for name in _ONLY_SIMULATED if name in given]:
            raise ValueError(f"{simulated[0]} goes with a simulated market, not with bookings. Remove one of them.")
        return given

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if any(each.with_revenue or each.shuffled or each.dated for each in self.detectors):
            raise ValueError("with_revenue, shuffled and dated go with a simulated market, not with bookings.")
        combinations = len(self.scenarios) * len(self.detectors) * self.replications
        refuse_above(combinations, MOST_COMBINATIONS, "combinations times replications")
        return self

    @property
    def file(self) -> Path | str | None:
        return None if self.bookings == RECORDS else as_address(self.bookings)

    @property
    def replay(self) -> Replay:
        return Replay(**self.part(Replay))

    @property
    def plantings(self) -> tuple[Planting, ...]:
        """Nights are also replayed untouched, to count the alerts that they raise by themselves."""
        return (UNTOUCHED, *self.scenarios) if self.replay_nights else self.scenarios

    def homogenising(self, detector: StudyDetector) -> Homogenising:
        return Homogenising(for_pace=detector.method == "pace", **self.part(Homogenising))
