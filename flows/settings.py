"""The settings of a run, from a file and from flags or flow parameters."""

from collections.abc import Mapping
from datetime import date
from fnmatch import fnmatch
from pathlib import Path
from typing import Any, Self
from zoneinfo import available_timezones

from pydantic import field_validator

from rmcore.bookings.files.toml import read_toml
from rmcore.bookings.roles import Names, Roles
from rmcore.detection.scoring import Scoring
from rmcore.evaluation.replay import Replay
from rmcore.options import suggest
from rmcore.store.database import default_home

_PATHS = ("out", "home", "calendar", "inbox")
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
    inbox: Path | None = None
    """Folder into which booking exports are put; by default inbox in the home."""
    incremental_files: str | None = None
    """Names of the sales files that hold only new sales, as a pattern such as sales_*.csv."""
    notify: Names = ()
    """Prefect notification blocks that get the new alerts, each as TYPE/NAME."""
    cron: str = "30 5 * * *"
    """When offpace serve runs the night."""
    timezone: str | None = None
    """The zone of the schedule and of the business date, such as Europe/Berlin."""

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        if name is not None and name not in available_timezones():
            raise ValueError(f'"{name}" is not a time zone. {suggest(name, sorted(available_timezones()))}')
        return name

    @classmethod
    def load(cls, config: Path | None, overrides: Mapping[str, Any]) -> Self:
        """Return the settings of a file, with others laid over them. A path in the file is relative to the file."""
        stored: dict[str, Any] = {}
        if config is not None:
            stored = cls.checked(_with_method(read_toml(config)), config.name).model_dump(exclude_unset=True)
            stored |= {name: config.absolute().parent / stored[name].expanduser() for name in _PATHS if name in stored}
        for rivals in _RIVALS:
            if rivals & overrides.keys():
                stored = {name: value for name, value in stored.items() if name not in rivals}
        return cls.checked(_with_method({**stored, **overrides}))

    @property
    def roles(self) -> Roles:
        return Roles(**self.part(Roles))

    def roles_of(self, file: Path) -> Roles:
        declared = self.incremental_files is not None and fnmatch(file.name, self.incremental_files)
        return self.roles.model_copy(update={"incremental": True}) if declared else self.roles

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


def _with_method(given: dict[str, Any]) -> dict[str, Any]:
    """An extrapolation alone asks for the paper's method, because pace takes none."""
    return {"method": "depth", **given} if given.get("extrapolation") else given


def standing_settings() -> Path | None:
    """Return the file that the commands which keep records use where none is given."""
    path = default_home() / "settings.toml"
    return path if path.is_file() else None
