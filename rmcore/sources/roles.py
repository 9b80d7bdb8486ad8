"""What the columns of a booking export mean."""

import re
from functools import cache
from typing import Annotated, Any, Literal, Self
from zoneinfo import available_timezones

from pydantic import BeforeValidator, Field, field_validator, model_validator

from rmcore.base.options import Described, suggest
from rmcore.bookings import limits
from rmcore.sources.conditions import Condition
from rmcore.sources.places.attempts import TIMEOUT
from rmcore.sources.renaming import Renaming


def _as_names(given: Any) -> Any:
    if given is None or isinstance(given, str | int):
        return () if given is None else (str(given),)
    return tuple(str(name) for name in given) if isinstance(given, list | tuple) else given


Names = Annotated[tuple[str, ...], BeforeValidator(_as_names)]
Business = Literal["rail", "airline", "hotel", "venue"]

RIVALS = (("days_before", "observed_on"), ("nights", "check_out"), ("price", "total_price"))
COLUMN_ROLES = (
    *("leg", "departure", "days_before", "observed_on", "bookings", "sales", "cancelled_on", "nights", "check_out"),
    *("price", "total_price", "offered_price", "capacity", "fare_class", "booking_limit", "segment", "booking_id"),
    "available",
)
_zones = cache(available_timezones)


class Roles(Described):
    """The roles of a file's columns, and the settings that settle what the file leaves open."""

    leg: Names = ()
    """Columns that name the series whose departures are comparable: a train, a flight, a hotel. Also @file, @folder,
    @sheet, @title, and @time for the departure's time of day."""
    departure: Names = ()
    """A date column, or the year, month and day columns."""
    days_before: str | None = None
    """Column with the days before departure on which the row was observed or booked."""
    observed_on: str | None = None
    """Column with the date on which the row was observed or booked, or @file, @folder, @sheet or @title."""
    bookings: Names = ()
    """Column with the cumulative count. In a wide table, what the numbered headers share."""
    sales: Names = ()
    """Column whose rows add up. In a wide table, what the numbered headers share."""
    available: Names = ()
    """Column with the units that are still free, in place of bookings. Bookings are the capacity less that."""
    cancelled_on: str | None = None
    """Column with the date on which a row left the books."""
    cancelled_if: str | None = None
    """COLUMN=A|B or COLUMN!=A|B, for the rows that left the books."""
    nights: Names = ()
    """Columns that add up to a stay's length. The row then counts on each night."""
    check_out: str | None = None
    """Column with the date on which a stay ends, in place of nights."""
    price: str | None = None
    """Column with the price of one unit."""
    total_price: str | None = None
    """Column with the price of the whole row, in place of price."""
    offered_price: str | None = None
    """Column with the fare on offer that day, whether anything sold or not."""
    capacity: str | int | float | None = None
    """Column with the departure's capacity, or one number for all."""
    fare_class: str | None = None
    """Column with the fare class."""
    booking_limit: str | None = None
    """Column with a fare class's nested limit: the cap on that class and all cheaper ones together."""
    segment: Names = ()
    """Columns over which rows add up, such as the channel. An incident says which of them moved."""
    booking_id: Names = ()
    """Columns that identify a booking. Of rows that share them, the last counts."""
    where: Names = ()
    """Conditions that a row must meet, each as COLUMN=A|B or COLUMN!=A|B."""
    rename: Renaming = ()
    """Old leg names and their new ones, each as OLD=NEW, or a file with the columns old and new."""
    bad_rows: Literal["refuse", "skip"] = "refuse"
    """What becomes of a file with a few rows that cannot be read. Those that are skipped are counted and listed."""
    timezone: str | None = None
    """The zone in which days are counted, such as Europe/Berlin: for stamps, the schedule and the business date."""
    query: str | None = None
    """The SQL to run on a database. :since in it is the last day that the records have from it."""
    source_timeout: float = Field(TIMEOUT, gt=0, le=86_400)
    """For how many seconds a database, a store or a server may give no answer."""
    date_format: str | None = None
    """day-first, month-first, year-first, or a pattern such as %d/%m/%Y."""
    sheet: str | int | None = None
    """Name of the Excel sheet, its number from 1, or * for all that hold the table."""
    encoding: str | None = None
    """Encoding of a text file, such as cp1250."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    counts: Literal["cumulative", "per-day", "one-per-row"] | None = None
    """What the file counts, where its headers do not say."""
    incremental: bool | None = None
    """Whether a sales file holds only new sales, to be added to the records. By default it is a full export."""

    @field_validator("cancelled_if", "where")
    @classmethod
    def _are_conditions(cls, given: Any) -> Any:
        for condition in _as_names(given):
            Condition.parse(condition)
        return given

    @field_validator("capacity", mode="before")
    @classmethod
    def _is_a_column_or_a_number(cls, given: Any) -> Any:
        """A flag gives its number as text."""
        if isinstance(given, str) and re.fullmatch(r"-?\d+(\.\d+)?", given.strip()):
            given = float(given) if "." in given else int(given)
        if isinstance(given, int | float) and (isinstance(given, bool) or not 0 < given <= limits.LARGEST_NUMBER):
            raise ValueError(f"Give a column, or a number above 0; got {given}.")
        return given

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        if name is not None and name not in _zones():
            raise ValueError(f'"{name}" is not a time zone. {suggest(name, sorted(_zones()))}')
        return name

    @model_validator(mode="after")
    def _do_not_contradict(self) -> Self:
        for one, other in RIVALS:
            if getattr(self, one) and getattr(self, other):
                raise ValueError(f"Give {one} or {other}, not both.")
        if self.bookings and self.sales:
            raise ValueError("Give bookings (a cumulative count) or sales (rows that add up), not both.")
        if self.available and (self.bookings or self.sales or self.counts not in (None, "cumulative")):
            raise ValueError("Give available (what is still free) or a count of bookings, not both.")
        if (self.bookings or self.sales) and self.counts not in (None, "cumulative" if self.bookings else "per-day"):
            raise ValueError(f'counts="{self.counts}" contradicts the role {"bookings" if self.bookings else "sales"}.')
        return self

    @property
    def fixed_capacity(self) -> float | None:
        return None if self.capacity is None or isinstance(self.capacity, str) else float(self.capacity)

    def columns(self) -> dict[str, tuple[str, ...]]:
        """Return the headers that each role names."""
        roles = (role for role in COLUMN_ROLES if role != "capacity" or not self.fixed_capacity)
        named = {role: _as_names(getattr(self, role)) for role in roles}
        for role in ("cancelled_if", "where"):
            named[role] = tuple(Condition.parse(text).column for text in _as_names(getattr(self, role)))
        return {role: names for role, names in named.items() if names}

    def named_columns(self) -> list[str]:
        return [name for names in self.columns().values() for name in names]
