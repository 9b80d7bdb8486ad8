"""The roles that the page of an upload offers, and keeping them in the settings."""

from dataclasses import dataclass
from typing import Any, get_args

from offpace.web.desk import View
from rmcore.sources.roles import Roles


@dataclass(frozen=True)
class Field:
    role: str
    label: str
    lists: int = 1
    """How many columns it can take. 0 is for typed text."""
    options: tuple[str, ...] = ()
    """In place of the file's columns."""


MAIN = (
    Field("leg", "Leg: the train, flight or hotel", 3),
    Field("departure", "Departure date, or its year, month and day", 3),
    Field("days_before", "Days before departure"),
    Field("observed_on", "Or the date of the count or booking"),
    Field("bookings", "Count on the books"),
    Field("sales", "Or units that add up"),
    Field("available", "Or units still free"),
    Field("capacity", "Capacity"),
    Field("price", "Price of one unit"),
)
OTHER = (
    Field("total_price", "Or the price of the row"),
    Field("offered_price", "Fare on offer that day"),
    Field("cancelled_on", "Date of cancellation"),
    Field("cancelled_if", "Cancelled if, as Status=Cancelled", 0),
    Field("nights", "Nights of a stay", 2),
    Field("check_out", "Or the date of check-out"),
    Field("segment", "Segment, such as the channel", 2),
    Field("fare_class", "Fare class"),
    Field("booking_limit", "Booking limit"),
    Field("booking_id", "Booking id"),
    Field("counts", "What the file counts", options=("cumulative", "per-day", "one-per-row")),
    Field("date_format", "Order in dates", options=("day-first", "month-first", "year-first")),
    Field("decimal", "Decimal mark", options=(".", ",")),
    Field("bad_rows", "Rows that cannot be read", options=get_args(Roles.model_fields["bad_rows"].annotation)),
    Field("incremental", "Holds only new sales", options=("true", "false")),
    Field("timezone", "Time zone, as Europe/Berlin", 0),
    Field("sheet", "Sheet, or * for all", 0),
    Field("encoding", "Encoding, as cp1250", 0),
)
IN_FORM = {each.role: each for each in (*MAIN, *OTHER)}


def as_settings(roles: Roles) -> dict[str, Any]:
    given = roles.model_dump(mode="json", exclude_defaults=True, include=set(IN_FORM))
    return {role: each[0] if isinstance(each, list) and len(each) == 1 else each for role, each in given.items()}


def keep_roles(view: View, roles: Roles) -> None:
    own, before = as_settings(roles), as_settings(view.settings.roles)
    if changes := {role: own.get(role) for role in IN_FORM if own.get(role) != before.get(role)}:
        view.desk.setup.change(changes, view.user)
