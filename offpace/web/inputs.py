"""What a route takes from its request."""

import re
from datetime import date
from typing import Annotated, Any, Literal

from fastapi import Depends, Form, Path, Query, Request
from pydantic import AfterValidator, BeforeValidator

from offpace.web.state import View
from rmcore.bookings import limits

LONGEST_NOTE, LONGEST_NAME = 2_000, 80
PAGE_ROWS = 100


def _written_as_date(given: Any) -> Any:
    """A number must not pass for a date."""
    if given is not None and not isinstance(given, date) and not re.fullmatch(r"\d{4}-\d\d-\d\d", str(given)):
        raise ValueError("it is not a date. Write it as 2025-03-31.")
    return given


def _unless_empty(given: Any) -> Any:
    return None if given == "" else given


def _within_limits(day: date | None) -> date | None:
    if day is not None and not limits.FIRST_DATE <= day <= limits.LAST_DATE:
        raise ValueError(f"it must be from {limits.FIRST_DATE} to {limits.LAST_DATE}.")
    return day


async def _user(request: Request) -> str:
    user: str = request.app.state.access.user_of(request)
    return user


def _view(request: Request, user: Annotated[str, Depends(_user)]) -> View:
    return View(request.app.state.workbench, user)


Day = Annotated[date, BeforeValidator(_written_as_date), AfterValidator(_within_limits)]
DayOrNull = Annotated[date | None, BeforeValidator(_written_as_date), AfterValidator(_within_limits)]
AnyDay = Annotated[DayOrNull, BeforeValidator(_unless_empty)]
"""A form sends an empty field as empty text."""
CurrentView = Annotated[View, Depends(_view)]
Id = Annotated[int, Path(ge=0, lt=2**31)]
Download = Annotated[Literal["csv"] | None, Query()]
By = Literal["group", "route", "leg", "month", "week", "day"]
Page = Annotated[int, Query(ge=1, le=100_000)]
Back = Annotated[str, Form()]
"""The page that a form was on."""
Name = Annotated[str, Form(max_length=LONGEST_NAME)]
Weeks = Annotated[int, Form(ge=0, le=52)]
"""How many to run before a night."""
NoteField = Annotated[str, Form(max_length=LONGEST_NOTE)]
