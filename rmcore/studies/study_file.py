"""Reading a study of either kind, from its file or from a dictionary of the same form."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import field_validator

from rmcore.base.errors import InputError
from rmcore.base.options import Options
from rmcore.base.user_functions import modules_in
from rmcore.market.demand import Market
from rmcore.sources.files.frames import is_frame
from rmcore.sources.files.toml import read_toml
from rmcore.sources.places.address import as_address, beside
from rmcore.sources.roles import Roles
from rmcore.studies.fitting.market import FittedMarket
from rmcore.studies.real import RealStudy
from rmcore.studies.results import Fits
from rmcore.studies.study import Study, combinations

_OF_THE_MARKET = ("markets", "intervals", "scenarios", "controls")


class FittedTo(Options):
    """The leg from which a market is estimated."""

    bookings: Any
    """A source. In a dictionary, a frame will do."""
    leg: str
    roles: Roles = Roles()
    control: str = "emsrb-mr"

    @field_validator("bookings")
    @classmethod
    def _is_a_source(cls, given: Any) -> Any:
        if not (isinstance(given, str | Path) or is_frame(given)):
            raise ValueError(f"give a file or a frame; got {str(given)[:60]!r}.")
        return given


class Planned(NamedTuple):
    study: Study | RealStudy
    fits: Fits = ()


class StudyFile:
    """Its paths and modules are looked for beside it. A study is whole once its markets have been fitted."""

    def __init__(self, given: Path | str | Mapping[str, Any]) -> None:
        if isinstance(given, Mapping):
            settings, self._folder, self._name = dict(given), Path.cwd(), ""
        elif isinstance(given, Path | str):
            path = Path(given).expanduser().absolute()
            settings, self._folder, self._name = {"name": path.stem, **read_toml(path)}, path.parent, path.name
        else:
            raise InputError(f"A study is a file's path or a dictionary; got {type(given).__name__}.")
        self._settings, self._markets = settings, _market_entries(settings)
        self.to_fit = [self._fitted_to(each["fitted_to"]) for each in self._markets if _is_to_fit(each)]

    def _fitted_to(self, given: Any) -> FittedTo:
        found = FittedTo.checked(given, ", ".join(filter(None, [self._name, "fitted_to"])))
        return found if is_frame(found.bookings) else found.model_copy(update={"bookings": self._at(found.bookings)})

    def _at(self, source: Path | str) -> Path | str:
        return beside(self._folder, as_address(source))

    def check(self) -> None:
        """Refuse what can be refused before any work. Settings that depend on a market wait for its fit."""
        if not self.to_fit:
            self.planned([])
            return
        with modules_in(self._folder):
            rest = {name: each for name, each in self._settings.items() if name not in _OF_THE_MARKET}
            Study.checked(rest, self._name)

    def planned(self, fitted: Sequence[FittedMarket]) -> Planned:
        """Take a market for each of `to_fit`."""
        with modules_in(self._folder):
            if "bookings" in self._settings:
                return Planned(self._on_real_curves())
            remaining, markets, fits = iter(fitted), [], []
            for entry in self._markets:
                fit = next(remaining) if _is_to_fit(entry) else entry if isinstance(entry, FittedMarket) else None
                if fit is None:
                    markets.append(entry)
                    continue
                changes = {} if fit is entry else {name: each for name, each in entry.items() if name != "fitted_to"}
                variants = [_variant(fit, each) for each in combinations(changes, Market)]
                markets += variants
                fits += [(each["name"], fit) for each in variants]
            return Planned(Study.checked(self._settings | {"markets": markets}, self._name), tuple(fits))

    def _on_real_curves(self) -> RealStudy:
        bookings = self._settings["bookings"]
        if is_frame(bookings):
            raise InputError("setting bookings: give a file. Write the frame to one, as with write_parquet.")
        given = {"bookings": str(bookings)} if isinstance(bookings, Path) else {}
        study = RealStudy.checked(self._settings | given, self._name)
        return study if study.file is None else study.model_copy(update={"bookings": str(self._at(study.file))})


def _is_to_fit(entry: Any) -> bool:
    return isinstance(entry, Mapping) and "fitted_to" in entry


def _market_entries(settings: dict[str, Any]) -> list[Any]:
    """A `fitted_to` at the top stands for one in each market, and `roles` there for its own. Both are taken out."""
    given = settings.get("markets", [{}])
    entries = list(given) if isinstance(given, list | tuple) else [given]
    if "bookings" in settings:
        return []
    if "fitted_to" in settings:
        shared = {"fitted_to": settings.pop("fitted_to")}
        entries = [shared | each if isinstance(each, dict) else each for each in entries]
    if "roles" in settings and any(map(_is_to_fit, entries)):
        roles = {"roles": settings.pop("roles")}
        entries = [
            {**each, "fitted_to": roles | each["fitted_to"]}
            if _is_to_fit(each) and isinstance(each["fitted_to"], dict)
            else each
            for each in entries
        ]
    return entries


def _variant(fit: FittedMarket, changes: Mapping[str, Any]) -> dict[str, Any]:
    name = ", ".join([fit["name"], *(f"{setting} {value}" for setting, value in changes.items())])
    return {**fit, "name": name, **changes}
