"""What a backtest replays."""

from typing import Any

from pydantic import Field, field_validator

from rmcore.base.options import Described
from rmcore.detectors.detector import AnyMethod


class Replay(Described):
    replay_nights: int = Field(12, ge=0, le=400)
    """How many past nights to replay."""
    replay_every: int = Field(7, ge=1, le=90)
    """Days from one replayed night to the next."""
    replay_legs: int = Field(5, ge=1)
    """Use this many legs, those with the most departures."""


class Backtest(Replay):
    methods: tuple[AnyMethod, ...] = Field(("pace", "depth", "robust-z"), min_length=1)
    """The detectors to compare, with commas between."""
    replay_network: int = Field(40, ge=0)
    """Plant incidents in a network of this many legs, those with the most departures; 0 for none."""

    @field_validator("methods", mode="before")
    @classmethod
    def _split(cls, given: Any) -> Any:
        return list(dict.fromkeys(part.strip() for part in given.split(","))) if isinstance(given, str) else given
