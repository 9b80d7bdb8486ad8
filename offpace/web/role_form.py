"""The form of an upload, which has a field for each role, and keeping those in the settings."""

from dataclasses import dataclass
from typing import Any, Literal, get_args, get_origin

from offpace.web.labels import ROLE_LABELS
from offpace.web.state import View
from rmcore.sources.roles import COLUMN_ROLES, Roles

_NOT_OF_A_FILE = ("query", "source_timeout", "rename")
"""Legs are renamed on the page of loads."""
_MAIN = ("leg", "departure", "days_before", "observed_on", "bookings", "sales", "available", "capacity", "price")
_PLACES = {"leg": 3, "departure": 3, "nights": 2, "segment": 2, "booking_id": 2, "where": 2}
_SUGGESTED = {"date_format": ("day-first", "month-first", "year-first"), "incremental": ("true", "false")}


@dataclass(frozen=True)
class Field:
    role: str
    label: str
    is_typed: bool
    """Its value is typed, and not chosen from a list."""
    places: int
    """How many values it has room for."""
    options: tuple[str, ...]
    """In place of the file's columns."""

    @classmethod
    def of(cls, role: str) -> "Field":
        annotation = Roles.model_fields[role].annotation
        kinds = (annotation, *get_args(annotation))
        choices = tuple(each for kind in kinds if get_origin(kind) is Literal for each in get_args(kind))
        options = choices or _SUGGESTED.get(role, ())
        is_typed = role == "capacity" or not (options or role in COLUMN_ROLES)
        return cls(role, ROLE_LABELS[role], is_typed, _PLACES.get(role, 1), options)


IN_FORM = {role: Field.of(role) for role in Roles.model_fields if role not in _NOT_OF_A_FILE}
MAIN = tuple(IN_FORM[role] for role in _MAIN)
OTHER = tuple(field for role, field in IN_FORM.items() if role not in _MAIN)


def as_settings(roles: Roles) -> dict[str, Any]:
    given = roles.model_dump(mode="json", exclude_defaults=True, include=set(IN_FORM))
    return {role: each[0] if isinstance(each, list) and len(each) == 1 else each for role, each in given.items()}


def keep_roles(view: View, roles: Roles) -> None:
    own, before = as_settings(roles), as_settings(view.settings.roles)
    if changes := {role: own.get(role) for role in IN_FORM if own.get(role) != before.get(role)}:
        view.workbench.setup.change(changes, view.user)
