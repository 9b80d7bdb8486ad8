"""The settings of a run, from a file and from flags or flow parameters."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any, Self

from rmcore.bookings.files.toml import read_toml
from rmcore.bookings.roles import Roles
from rmcore.detection.scoring import Scoring
from rmcore.evaluation.replay import Replay
from rmcore.store.database import default_home

_PATHS = ("out", "home", "calendar")
_RIVALS = ({"days_before", "observed_on"}, {"bookings", "sales", "counts"})


class Settings(Replay, Scoring, Roles):
    """All that a settings file can hold."""

    as_of: date | None = None
    """Score the departures still open on this date (2025-03-31), from what was known by its end."""
    out: Path | None = None
    """Folder for the results; offpace-out by default."""
    home: Path | None = None
    """Folder of the databases; by default OFFPACE_HOME, or else ~/.offpace."""
    dask: str | None = None
    """Compute on Dask: "local", or the address of a scheduler."""

    @classmethod
    def load(cls, config: Path | None, overrides: Mapping[str, Any]) -> Self:
        """Return the settings of a file, with others laid over them. A path in the file is relative to the file."""
        stored: dict[str, Any] = {}
        if config is not None:
            stored = cls.checked(read_toml(config), config.name).model_dump(exclude_unset=True)
            stored |= {name: config.absolute().parent / stored[name].expanduser() for name in _PATHS if name in stored}
        for rivals in _RIVALS:
            if rivals & overrides.keys():
                stored = {name: value for name, value in stored.items() if name not in rivals}
        return cls.checked({**stored, **overrides})

    @classmethod
    def of_run(cls, config: Path | None, settings: Self | None, **parameters: Any) -> Self:
        """Merge a flow's parameters. Prefect's UI fills in every default, so a default never overrides the file."""
        given = {name: value for name, value in parameters.items() if value is not None}
        return cls.load(config, (settings.model_dump(exclude_defaults=True) if settings else {}) | given)

    @property
    def roles(self) -> Roles:
        return Roles(**self.part(Roles))

    @property
    def scoring(self) -> Scoring:
        return Scoring(**self.part(Scoring))

    @property
    def replay(self) -> Replay:
        return Replay(**self.part(Replay))

    @property
    def home_folder(self) -> Path:
        return self.home.expanduser().absolute() if self.home else default_home()

    @property
    def out_folder(self) -> Path:
        return (self.out or Path("offpace-out")).expanduser().absolute()
