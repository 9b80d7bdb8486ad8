"""Giving a file's columns their roles: as the user says, or as usual headers imply. Where it is not sure, it asks."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np

from rmcore.base.errors import InputError
from rmcore.base.options import suggest
from rmcore.sources import headers
from rmcore.sources.files.dates import looks_like_date
from rmcore.sources.files.grid import Column, Grid
from rmcore.sources.files.numbers import looks_like_number
from rmcore.sources.keys import looks_like_key
from rmcore.sources.roles import Roles

_SINGLE = ("days_before", "observed_on", "cancelled_on", "price", "capacity", "fare_class", "booking_limit")


@dataclass(frozen=True)
class Plan:
    """The position of each role's columns. The role "count" stands for `bookings` and `sales` alike."""

    positions: dict[str, list[int]]
    checkpoints: list[int] = field(default_factory=list)
    """In a wide table, the days before departure of each count column."""
    cumulative: bool | None = None
    """Whether counts are cumulative; None where only the numbers can tell."""

    def columns(self, grid: Grid, role: str) -> list[Column]:
        return [grid.columns[position] for position in self.positions.get(role, [])]

    def unused(self, grid: Grid) -> list[Column]:
        used = {position for positions in self.positions.values() for position in positions}
        return [column for position, column in enumerate(grid.columns) if position not in used]


def _named(family: headers.Family) -> bool:
    return bool(family.stem)


def make_plan(grid: Grid, roles: Roles) -> Plan:
    return _Planner(grid, roles).plan()


class _Planner:
    def __init__(self, grid: Grid, roles: Roles) -> None:
        self._grid = grid
        self._roles = roles
        self._names = [column.name for column in grid.columns]
        self._found: dict[str, list[int]] = {}

    def plan(self) -> Plan:
        roles = self._roles
        self._take_given()
        family = self._family()
        if family:
            self._found["count"] = list(family.days)
        elif given := roles.bookings or roles.sales:
            self._found["count"] = self._locate(given, "bookings" if roles.bookings else "sales")
        if not roles.departure:
            self._infer_departure()
        if family:
            family = self._with_day_zero(family)
        if not roles.leg:
            self._infer_leg()
        if family:
            cumulative = self._declared(otherwise=headers.says_cumulative(family.stem))
        else:
            self._infer_time()
            cumulative = self._declared(otherwise=self._infer_count())
        self._infer_optional(adds_up=not family and cumulative is False)
        self._check()
        return Plan(self._found, list(family.days.values()) if family else [], cumulative)

    def _ask(self, question: str) -> NoReturn:
        raise InputError(f"{self._grid.source}: {question}")

    def _listed(self, positions: Sequence[int] | None = None) -> str:
        names = [name for name in self._names if name] if positions is None else [self._names[at] for at in positions]
        return ", ".join(f'"{name[:40]}"' for name in names[:40]) + (", ..." if len(names) > 40 else "")

    def _matching(self, name: str) -> list[int]:
        exact = [at for at, header in enumerate(self._names) if header == name.strip()]
        return exact or [at for at, header in enumerate(self._names) if headers.key(header) == headers.key(name) != ""]

    def _locate(self, names: Sequence[str], role: str) -> list[int]:
        positions = []
        for name in names:
            found = self._matching(name)
            if not found and "," in name:
                positions += self._locate([part for part in name.split(",") if part.strip()], role)
            elif not found:
                self._ask(
                    f'there is no column "{name}" for the role {role}. {suggest(name, filter(None, self._names))}'
                )
            elif len(found) > 1:
                self._ask(f'{len(found)} columns are called "{name}". Rename all but the one that is {role}.')
            positions += found
        return positions

    def _take_given(self) -> None:
        given = {role: getattr(self._roles, role) for role in ("leg", "departure", "nights")}
        given |= {role: [name] for role in _SINGLE if (name := getattr(self._roles, role))}
        if self._roles.cancelled_if:
            given["cancelled_if"] = [self._roles.cancelled_if.partition("=")[0]]
        self._found = {role: self._locate(names, role) for role, names in given.items() if names}

    def _free(self, *meanings: str, holding: Callable[[str], bool] | None = None) -> list[int]:
        """Return the columns without a role whose header has one of the meanings."""
        taken = {at for positions in self._found.values() for at in positions}
        return [
            at
            for at, column in enumerate(self._grid.columns)
            if at not in taken
            and (not meanings or any(headers.means(column.name, meaning) for meaning in meanings))
            and (holding is None or column.mostly(holding))
        ]

    def _choose(self, role: str, candidates: list[int], setting: str | None = None) -> bool:
        named_so = [at for at in candidates if headers.key(self._names[at]) == headers.key(role)]
        candidates = named_so or candidates
        if len(candidates) > 1:
            self._ask(f"any of {self._listed(candidates)} could be the {role}. Set {setting or role} to the right one.")
        if candidates:
            self._found[role] = candidates
        return bool(candidates)

    def _family(self) -> headers.Family | None:
        """Return the numbered count columns of a wide table, or None for a table of another layout."""
        roles, wanted = self._roles, self._roles.bookings or self._roles.sales
        if roles.days_before or roles.observed_on or roles.counts == "one-per-row":
            return None
        taken = {at for positions in self._found.values() for at in positions}
        found = headers.families([name if at not in taken else "" for at, name in enumerate(self._names)])
        if wanted:
            return self._named_family(found, wanted)
        if self._free("days_before", "lead_time", "booked_on"):
            return None
        if self._free("snapshot_on") and self._free("cumulative", "per_day", "amount"):
            return None
        found = [family for family in found if family.could_be_bookings and "+" not in family.stem]
        # A stray pair such as "Stop 1" and "Stop 2" is no rival to a run of checkpoints.
        found = [family for family in found if len(family.days) > 2] or found
        if len(found) > 1:
            examples = [next(iter(family.days)) for family in found]
            self._ask(
                f"there are several sets of numbered columns, starting with {self._listed(examples)}. "
                f'Set bookings to what the right headers share, such as bookings="{max(found, key=_named).stem}", '
                "or to the list of them."
            )
        return found[0] if found else None

    def _named_family(self, found: list[headers.Family], wanted: Sequence[str]) -> headers.Family | None:
        parts = [part for name in wanted for part in ([name] if self._matching(name) else name.split(","))]
        positions = [at for name in parts for at in self._matching(name)]
        for family in found:
            if len(positions) > 1 and set(positions) <= family.days.keys():
                return headers.Family(family.stem, {at: family.days[at] for at in positions})
            stem = headers.families([f"{wanted[0]} 1", f"{wanted[0]} 2"])
            if not positions and any(headers.key(other.stem) == headers.key(family.stem) for other in stem):
                return family
        return None

    def _with_day_zero(self, family: headers.Family) -> headers.Family:
        """Add a column such as "Day of departure", which belongs with the numbered ones but has no number."""
        if odd := [at for at in family.days if headers.has_other_unit(self._names[at])]:
            self._ask(
                f"{self._listed(odd)} do not count days or weeks. Rename them by days before departure, as in D-30."
            )
        last = self._free("day_zero", holding=lambda text: looks_like_number(text) and not looks_like_date(text))
        days = family.days | ({last[0]: 0} if len(last) == 1 and 0 not in family.days.values() else {})
        self._found["count"] = list(days)
        return headers.Family(family.stem, days)

    def _infer_departure(self) -> None:
        def dated(text: str) -> bool:
            return looks_like_date(text) or looks_like_key(text) or bool(self._roles.date_format and text[0].isdigit())

        parts = [self._free(part) for part in ("year", "month", "day")]
        departures, arrivals = self._free("departure", holding=dated), self._free("arrival", holding=dated)
        if all(len(part) == 1 for part in parts):
            departures = [at for at in departures if at not in parts[2]]
        if (
            departures
            and arrivals
            and re.search("hotel|night|room|guest|property|check", " ".join(self._names).lower())
        ):
            self._ask(f"any of {self._listed(arrivals + departures)} could be the date of the stay. Set departure.")
        if self._choose("departure", departures or arrivals):
            return
        if all(len(part) == 1 for part in parts):
            self._found["departure"] = [part[0] for part in parts]
        elif not self._choose(
            "departure",
            self._free("date", holding=dated)
            or self._free(holding=looks_like_key)
            or self._free("departure", "arrival"),
        ):
            self._ask(f"no column is clearly the departure date. Set departure to one of {self._listed()}.")

    def _infer_leg(self) -> None:
        candidates = self._free("leg")
        ends = self._free("origin") + self._free("destination") + (self._free("carrier") if candidates else [])
        if not candidates and len(ends) == 2:
            self._found["leg"] = ends
        elif not any(headers.key(self._names[at]) == "leg" for at in candidates) and not self._alike(candidates, ends):
            self._ask(f"the leg could be named by any of {self._listed(candidates + ends)}. Set leg to one or several.")
        else:
            named_so = [at for at in candidates if headers.key(self._names[at]) == "leg"]
            self._choose("leg", named_so or candidates[:1])

    def _alike(self, candidates: list[int], ends: list[int]) -> bool:
        """Say whether the first candidate tells apart all the legs that the other columns do."""
        if not candidates:
            return True
        first = self._grid.columns[candidates[0]]
        pairs = (first.codes.astype(np.int64) << 32 | self._grid.columns[at].codes for at in candidates[1:] + ends)
        return all(len(np.unique(pair)) == len(first.texts) for pair in pairs)

    def _infer_time(self) -> None:
        if not (
            self._found.keys() & {"days_before", "observed_on"}
            or self._choose("days_before", [at for at in self._free("days_before", "lead_time") if self._is_lead(at)])
            or self._choose("observed_on", self._free("snapshot_on", "booked_on"))
            or self._choose("observed_on", self._free("date", holding=looks_like_date))
        ):
            self._ask(
                "no column clearly says when a row was observed or booked, and there are no numbered columns. "
                f"Set days_before or observed_on to one of {self._listed()}."
            )

    def _is_lead(self, at: int) -> bool:
        """A bare "Days" beside a date of booking is more likely the length of a stay."""
        if headers.has_other_unit(self._names[at]) or "week" in self._names[at].lower():
            self._ask(f"{self._listed([at])} does not count days. Turn it into days, or give observed_on instead.")
        return headers.key(self._names[at]) != "days" or not self._free("snapshot_on", "booked_on")

    def _declared(self, otherwise: bool | None) -> bool | None:
        roles = self._roles
        if roles.bookings or roles.sales or roles.counts:
            return bool(roles.bookings) or roles.counts == "cumulative"
        return otherwise

    def _infer_count(self) -> bool | None:
        """Find the count column, and say what the headers tell of its kind."""
        if "count" in self._found or self._roles.counts == "one-per-row":
            return None
        setting = "bookings (cumulative) or sales (rows add up)"
        kinds = {"cumulative": True, "per_day": False}
        if self._roles.counts == "per-day":
            del kinds["cumulative"]
        plain = [at for at in self._free("amount") if headers.key(self._names[at]) == "bookings"]
        for meaning, cumulative in kinds.items():
            if (cumulative or not plain) and self._choose("count", self._free(meaning), setting):
                return cumulative
        if not self._choose("count", plain or self._free("amount"), setting):
            if self._roles.counts:
                self._ask(f"no column is clearly the count. Set {setting} to one of {self._listed()}.")
            return False
        time = self._names[(self._found.get("days_before") or self._found["observed_on"])[0]]
        if self._found.keys() & {"cancelled_on", "cancelled_if", "nights"} or self._free("cancelled_on"):
            return False
        return False if headers.means(time, "booked_on") and not plain else None

    def _infer_optional(self, *, adds_up: bool) -> None:
        # Rows that add up need their classes only for new limits.
        by_class = not adds_up or "booking_limit" in self._found or self._free("booking_limit")
        for role in (
            "price",
            "capacity",
            *(("fare_class", "booking_limit") if by_class or self._roles.fare_class else ()),
        ):
            candidates = self._free(role, holding=bool if role == "fare_class" else looks_like_number)
            if role not in self._found and len(candidates) == 1:
                self._found[role] = candidates
        if not adds_up or self._found.keys() & {"cancelled_on", "cancelled_if"}:
            return
        self._choose("cancelled_on", self._free("cancelled_on"))
        hints = [at for at in self._free() if self._speaks_of_cancelling(self._grid.columns[at])]
        if hints and "cancelled_on" not in self._found and not (self._roles.days_before or self._roles.observed_on):
            self._ask(
                f"some rows seem to be cancelled (see {self._listed(hints)}). Set cancelled_on to the date on which a "
                "row left the books, and cancelled_if to COLUMN=VALUE for the rows that did. To count every row, "
                "name the days_before or observed_on column yourself."
            )

    @staticmethod
    def _speaks_of_cancelling(column: Column) -> bool:
        statuses = column.texts if len(column.texts) < 12 else []
        return any(re.search("cancel|cxl|refund(?!able)|^void|^xx$", text.lower()) for text in [column.name, *statuses])

    def _check(self) -> None:
        if len(self._found["departure"]) not in (1, 3):
            self._ask("departure must be one date column, or three columns: year, month and day.")
        spent = [at for role in ("departure", "days_before", "observed_on") for at in self._found.get(role, [])]
        twice = [
            at for at in self._found.get("count", []) + spent if (self._found.get("count", []) + spent).count(at) > 1
        ]
        if twice:
            self._ask(f"the column {self._listed(twice[:1])} has two roles. Give each role its own column.")
