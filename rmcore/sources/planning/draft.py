"""A plan in the making: the columns that have a role so far, and the search among the rest."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from types import MappingProxyType
from typing import NoReturn

from rmcore.base.errors import InputError
from rmcore.base.options import suggest
from rmcore.sources import headers
from rmcore.sources.files.grid import Column, Grid
from rmcore.sources.files.labels import LABELS, date_in, label_column, label_of, without_date
from rmcore.sources.planning.plan import TIME_OF_DAY
from rmcore.sources.roles import COLUMN_ROLES, Roles

_DATE_ROLES = ("departure", "observed_on")
_MOST_LISTED = 40


class _QuestionError(InputError):
    pass


class RolesInDoubtError(InputError):
    recognised: Mapping[str, list[str]] = MappingProxyType({})
    """The columns of the roles that are not in doubt."""


class Draft:
    def __init__(self, grid: Grid, roles: Roles) -> None:
        self.grid = replace(grid, columns=list(grid.columns))
        self.roles = roles
        self.found: dict[str, list[int]] = {}
        self.counts_free = bool(roles.available)
        self._questions: list[str] = []

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.grid.columns]

    def first(self, *roles: str) -> Column:
        return next(self.grid.columns[at] for role in roles for at in self.found.get(role, []))

    def has(self, *roles: str) -> bool:
        return not self.found.keys().isdisjoint(roles)

    def ask(self, question: str) -> NoReturn:
        raise _QuestionError(f"{self.grid.source}: {question}")

    @contextmanager
    def step(self) -> Iterator[None]:
        """A question ends this step, and waits for those of the next ones."""
        try:
            yield
        except _QuestionError as question:
            self._questions.append(str(question))

    def ask_all(self) -> None:
        if self._questions:
            error = RolesInDoubtError("\n".join(self._questions))
            settled = {role: own for role, own in self.found.items() if len(own) == 1 and role in COLUMN_ROLES}
            error.recognised = {role: [self.names[own[0]]] for role, own in settled.items()}
            raise error

    def note(self, note: str) -> None:
        self.grid = self.grid.with_notes(note)

    def listed(self, positions: Sequence[int] | None = None) -> str:
        names = (
            list(filter(None, self.names)) if positions is None else [self.grid.columns[at].name for at in positions]
        )
        return ", ".join(f'"{name[:40]}"' for name in names[:_MOST_LISTED]) + ", ..." * (len(names) > _MOST_LISTED)

    def matching(self, name: str) -> list[int]:
        exact = [at for at, header in enumerate(self.names) if header == name.strip()]
        return exact or [at for at, header in enumerate(self.names) if headers.key(header) == headers.key(name) != ""]

    def locate(self, names: Sequence[str], role: str) -> list[int]:
        positions = []
        for name in names:
            if name.strip().lower() in (*LABELS, TIME_OF_DAY):
                positions.append(self._add_label(name.strip().lower(), role))
                continue
            found = self.matching(name)
            if not found and "," in name:
                positions += self.locate([part for part in name.split(",") if part.strip()], role)
            elif not found:
                self.ask(f'there is no column "{name}" for the role {role}. {suggest(name, filter(None, self.names))}')
            elif len(found) > 1:
                self.ask(f'{len(found)} columns are called "{name}". Rename all but the one that is {role}.')
            positions += found
        return positions

    def _add_label(self, label: str, role: str) -> int:
        """A label that gives a date gives the other roles what is left of it."""
        if label == TIME_OF_DAY:
            if role != "leg":
                self.ask(f"{TIME_OF_DAY} stands for the departure's time of day in leg, and cannot be {role}.")
            texts = [""] * len(self.grid.parts)
        elif role in _DATE_ROLES:
            texts = [date_in(label_of(part, label)) or "" for part in self.grid.parts]
        else:
            is_dated = label in (self.roles.observed_on, *self.roles.departure) or self._gives_date(label)
            texts = [(without_date if is_dated else str)(label_of(part, label)) for part in self.grid.parts]
        if "" in texts and label != TIME_OF_DAY:
            part = self.grid.parts[texts.index("")]
            lacks = "holds no date, or several" if role in _DATE_ROLES else "gives no name"
            raise InputError(f'{part.name}: {label} is "{label_of(part, label)[:80]}", which {lacks}, but is {role}.')
        self.grid.columns.append(label_column(self.grid, label, texts))
        return len(self.grid.columns) - 1

    def _gives_date(self, label: str) -> bool:
        return any(self.grid.columns[at].name == label for role in _DATE_ROLES for at in self.found.get(role, []))

    def free(self, *meanings: str, holding: Callable[[str], bool] | None = None) -> list[int]:
        """Return the columns without a role whose header has one of the meanings."""
        taken = {at for role, positions in self.found.items() if role != "where" for at in positions}
        return [
            at
            for at, column in enumerate(self.grid.columns)
            if at not in taken
            and column.name not in LABELS
            and (not meanings or any(headers.means(column.name, meaning) for meaning in meanings))
            and (holding is None or column.mostly(holding))
        ]

    def choose(self, role: str, candidates: list[int], setting: str | None = None) -> bool:
        named_so = [at for at in candidates if headers.key(self.grid.columns[at].name) == headers.key(role)]
        candidates = named_so or candidates
        if len(candidates) > 1:
            # Whichever it is, none of them is left for another role.
            self.found[role] = candidates
            self.ask(f"any of {self.listed(candidates)} could be the {role}. Set {setting or role} to the right one.")
        if candidates:
            self.found[role] = candidates
        return bool(candidates)
