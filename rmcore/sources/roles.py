"""What the columns of a booking export mean."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, field_validator, model_validator

from rmcore.base.options import Options


def _as_names(given: Any) -> Any:
    if given is None or isinstance(given, str | int):
        return () if given is None else (str(given),)
    return tuple(str(name) for name in given) if isinstance(given, list | tuple) else given


Names = Annotated[tuple[str, ...], BeforeValidator(_as_names)]


class Roles(Options):
    """The roles of a file's columns, and the settings that settle what the file leaves open."""

    leg: Names = ()
    """Columns that name the series whose departures are comparable: a train, a flight, a hotel."""
    departure: Names = ()
    """A date column, or the year, month and day columns."""
    days_before: str | None = None
    """Column with the days before departure on which the row was observed or booked."""
    observed_on: str | None = None
    """Column with the date on which the row was observed or booked."""
    bookings: Names = ()
    """Column with the cumulative count. In a wide table, what the numbered headers share."""
    sales: Names = ()
    """Column whose rows add up. In a wide table, what the numbered headers share."""
    cancelled_on: str | None = None
    """Column with the date on which a row left the books."""
    cancelled_if: str | None = None
    """COLUMN=VALUE for the rows that left the books."""
    nights: Names = ()
    """Columns that add up to a stay's length. The row then counts on each night."""
    price: str | None = None
    """Column with the price of one unit."""
    capacity: str | None = None
    """Column with the departure's capacity."""
    fare_class: str | None = None
    """Column with the fare class."""
    booking_limit: str | None = None
    """Column with a fare class's nested limit: the cap on that class and all cheaper ones together."""
    date_format: str | None = None
    """day-first, month-first, year-first, or a pattern such as %d/%m/%Y."""
    sheet: str | int | None = None
    """Name of the Excel sheet, or its number from 1."""
    encoding: str | None = None
    """Encoding of a text file, such as cp1250."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    counts: Literal["cumulative", "per-day", "one-per-row"] | None = None
    """What the file counts, where its headers do not say."""
    incremental: bool | None = None
    """Whether a sales file holds only new sales, to be added to the records. By default it is a full export."""

    @field_validator("cancelled_if")
    @classmethod
    def _is_a_condition(cls, condition: str | None) -> str | None:
        if condition is not None and not all(part.strip() for part in condition.partition("=")):
            raise ValueError(f'"{condition}" is not of the form COLUMN=VALUE, such as status=Cancelled.')
        return condition

    @model_validator(mode="after")
    def _do_not_contradict(self) -> Self:
        if self.days_before and self.observed_on:
            raise ValueError("Give days_before or observed_on, not both.")
        if self.bookings and self.sales:
            raise ValueError("Give bookings (a cumulative count) or sales (rows that add up), not both.")
        if (self.bookings or self.sales) and self.counts not in (None, "cumulative" if self.bookings else "per-day"):
            raise ValueError(f'counts="{self.counts}" contradicts the role {"bookings" if self.bookings else "sales"}.')
        return self

    def named_columns(self) -> list[str]:
        """Return every header that these roles mention."""
        single = [self.days_before, self.observed_on, self.cancelled_on, self.price, self.capacity, self.fare_class]
        single.append(self.booking_limit)
        condition = self.cancelled_if and self.cancelled_if.partition("=")[0]
        several = [*self.leg, *self.departure, *self.bookings, *self.sales, *self.nights]
        return [name for name in (*several, *single, condition) if name]
