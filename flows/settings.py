"""The settings of a run, from a file and from flags or flow parameters."""

from collections.abc import Mapping
from datetime import date, timedelta
from fnmatch import fnmatch
from pathlib import Path
from typing import Any, Self

from pydantic import Field

from rmcore.base.days import tomorrow
from rmcore.base.user_functions import modules_in
from rmcore.evaluation.replay import Backtest
from rmcore.incidents.settings import Scanning
from rmcore.scoring.settings import Scoring
from rmcore.sources.files.toml import read_toml
from rmcore.sources.places.address import Address, beside
from rmcore.sources.renaming import names_a_file
from rmcore.sources.roles import RIVALS, Names, Roles
from rmcore.store import journal
from rmcore.store.database import default_home
from rmcore.store.loads.options import LoadOptions
from rmcore.store.loads.replaced import KEPT_DAYS

WEB_HOST, WEB_PORT = "127.0.0.1", 4300

_WORKBENCH = f"http://{WEB_HOST}:{WEB_PORT}"
_PATHS = ("out", "home", "calendar", "groups", "inbox", "publish_to")
_RIVALS = (*RIVALS, ("bookings", "sales", "available", "counts"))


class Settings(Backtest, Scanning, Scoring, Roles):
    """All that a settings file can hold."""

    as_of: date | None = None
    """Score the departures still open on this date (2025-03-31), from what was known by its end."""
    out: Path | None = None
    """Folder for the results; offpace-out by default."""
    home: Path | None = None
    """Folder of the databases; by default OFFPACE_HOME, or else ~/.offpace."""
    dask: str | None = None
    """Compute on Dask: "local", or the address of a scheduler."""
    inbox: Address | None = None
    """Folder into which booking exports are put, or a pattern, a zip or a URL; by default inbox in the home."""
    incremental_files: str | None = None
    """Names of the sales files that hold only new sales, as a pattern such as sales_*.csv."""
    notify: Names = ()
    """Prefect notification blocks that get the new incidents, each as TYPE/NAME."""
    routes: dict[str, Names] = Field(default_factory=dict)
    """For a notification block that gets only some incidents: the legs, patterns of legs or groups that concern it."""
    publish_to: Address | None = None
    """Where each night's tables go: a database's URL, or a folder or a store's URL for Parquet."""
    shared_group: str | None = None
    """The group of users who share the home. By default a new home is its owner's alone."""
    cron: str = "30 5 * * *"
    """When offpace serve runs the night."""
    night_timeout: float = Field(4 * 3600, gt=0, le=7 * 24 * 3600)
    """Seconds after which a night that has not ended is stopped, and counts as failed."""
    password_secret: str | None = None
    """Name of the Prefect secret block that holds the password of the database or server."""
    keep_replaced_days: int = Field(KEPT_DAYS, ge=0, le=36_500)
    """For how many days the values that a load replaces are kept, so that it can be undone."""

    web_url: str | None = Field(None, pattern=r"^https?://[^/\s@?#]+/?$")
    """The address at which colleagues reach the workbench, such as https://offpace.example.com."""
    web_user_header: str | None = None
    """The header in which a sign-in proxy names the user, such as X-Forwarded-User."""

    @classmethod
    def load(cls, config: Path | None, given: Mapping[str, Any], *, standing: bool = False) -> Self:
        """Lay the file's settings over the defaults, and the given ones over both. Every run's settings come from here.

        A path in the file is relative to the file. With `standing`, the home's settings.toml is the default file.
        """
        stored: dict[str, Any] = {}
        if config is None and standing:
            home = Path(given["home"]).expanduser() if given.get("home") else default_home()
            config = home / "settings.toml" if (home / "settings.toml").is_file() else None
        if config is not None:
            folder, written = config.absolute().parent, read_toml(config)
            if names_a_file(written.get("rename")):
                written["rename"] = beside(folder, Path(written["rename"]))
            with modules_in(folder):
                stored = cls.checked(_with_method(written), config.name).given
            stored |= {name: beside(folder, stored[name]) for name in _PATHS if name in stored}
        for rivals in _RIVALS:
            if any(given.get(name) for name in rivals):
                stored = {name: value for name, value in stored.items() if name not in rivals}
        return cls.checked(_with_method({**stored, **given}))

    @property
    def given(self) -> dict[str, Any]:
        """The settings that were set, also those that were set to their default."""
        return self.model_dump(exclude_unset=True)

    @property
    def roles(self) -> Roles:
        return Roles(**self.part(Roles))

    def roles_of(self, file: str) -> Roles:
        declared = self.incremental_files is not None and fnmatch(Path(file).name, self.incremental_files)
        return self.roles.model_copy(update={"incremental": True}) if declared else self.roles

    def load_options(self, *, force: bool = False, is_asked_for: bool = True) -> LoadOptions:
        return LoadOptions(force, is_asked_for, self.keep_replaced_days)

    def night_for(self, last_day: date | None) -> date:
        """Data that is too old for today's night is looked at as of its own last day."""
        today = date.today()
        is_old = last_day is not None and last_day < today - timedelta(self.stale_after_days)
        return last_day if last_day and (is_old or last_day == tomorrow()) else today

    @property
    def scoring(self) -> Scoring:
        return Scoring(**self.part(Scoring))

    @property
    def backtest(self) -> Backtest:
        return Backtest(**self.part(Backtest))

    @property
    def home_folder(self) -> Path:
        return self.home.expanduser().absolute() if self.home else default_home()

    @property
    def out_folder(self) -> Path:
        return (self.out or Path("offpace-out")).expanduser().absolute()

    @property
    def workbench(self) -> str:
        """The address to link to: the one that is set, or else the one that was last served."""
        return (self.web_url or journal.workbench_address(self.home_folder) or _WORKBENCH).rstrip("/")

    @property
    def report(self) -> Path:
        return self.out_folder / "report.html"


def _with_method(given: dict[str, Any]) -> dict[str, Any]:
    """An extrapolation alone asks for the paper's method, because pace takes none."""
    return {"method": "depth", **given} if given.get("extrapolation") else given
