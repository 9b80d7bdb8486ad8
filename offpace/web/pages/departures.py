"""Any departure: found by search or in the calendar of the network, and then shown with its curve."""

import calendar
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Annotated, Any

import polars as pl
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import RedirectResponse

from offpace.web import responses
from offpace.web.cards import card_of, choices
from offpace.web.desk import View
from offpace.web.frame import page
from offpace.web.inputs import PAGE_ROWS, AnyDay, Day, Download, Page, Seen
from offpace.web.responses import link
from rmcore.base.days import WEEK
from rmcore.base.errors import InputError
from rmcore.bookings import limits
from rmcore.findings.finding import FindingType
from rmcore.findings.life import STANDING
from rmcore.forecast.same_event import SAME_WEEKDAY
from rmcore.report.notices import shock_words
from rmcore.response.outlook import Outlook
from rmcore.store.limits import limits_of
from rmcore.store.mornings import scores_by_date, scores_of
from rmcore.store.nights import counts_on

router = APIRouter()

_MONTHS = 3
_NAMED_LEGS = 24
_PERIODS = (1, 3, 7, 14, 28)
_STEPS = {"« Week before": -7, "‹ Day before": -1, "Day after ›": 1, "Week after »": 7}
_DATE = re.compile(r"\b(\d{4}-\d\d-\d\d)\b|\b(\d\d?) ([a-z]{3})[a-z]*(?: (\d{4}))?\b", re.IGNORECASE)


@router.get("/departures")
def departures(
    request: Request,
    view: Seen,
    q: Annotated[str, Query(max_length=500)] = "",
    group: str = "",
    date: Annotated[AnyDay, Query()] = None,
    month: Annotated[AnyDay, Query()] = None,
    page_number: Annotated[Page, Query(alias="page")] = 1,
    download: Download = None,
) -> Response:
    q = view.former.get(q, q)
    words, typed = (q, None) if q in view.legs else _split(q, view.today)
    legs, day = _legs(view, words, group), typed or date
    if day and legs and len(legs) == 1 and not download:
        return RedirectResponse(link("/departure", leg=legs[0], date=day), 303)
    key = "by date", words, group
    by_date = view.lasting(key, lambda: scores_by_date(view.copy, view.today, legs))
    on_day = _on(view, day, legs) if day else None
    if download:
        return responses.download(f"departures-{day or view.today}", by_date if on_day is None else on_day)
    first = (month or day or view.today).replace(day=1)
    return page(
        request,
        view,
        "departures.html",
        q=words,
        group=group,
        groups=view.group_names,
        today=view.today,
        day=day,
        leg_count=len(view.legs if legs is None else legs),
        legs=[*(view.legs if legs is None else legs)][:_NAMED_LEGS],
        months=list(_months(first, by_date)),
        earlier=max((first - timedelta(1)).replace(day=1), limits.FIRST_DATE),
        later=min((first + timedelta(31)).replace(day=1), limits.LAST_DATE),
        rows=[] if on_day is None else on_day.slice((page_number - 1) * PAGE_ROWS, PAGE_ROWS).to_dicts(),
        count=0 if on_day is None else len(on_day),
        page_number=page_number,
        per_page=PAGE_ROWS,
    )


@router.get("/departure")
def departure(
    request: Request,
    view: Seen,
    leg: str,
    date: Annotated[Day, Query()],
    night: Annotated[AnyDay, Query()] = None,
    first: Annotated[AnyDay, Query(alias="from")] = None,
    last: Annotated[AnyDay, Query(alias="to")] = None,
    download: Download = None,
) -> Response:
    leg, as_of = view.former.get(leg, leg), night or view.today
    outlook = view.outlook(leg, date, as_of)
    if download:
        return responses.download(f"curve-{date}", outlook.table())
    counted = outlook.last_counted
    if first and last and first > last:
        raise InputError(f"The period from {first} to {last} ends before it starts.")
    periods = [(counted - timedelta(days - 1), counted) for days in _PERIODS]
    alerts = view.alerts(as_of).filter(leg=leg, departure=date)
    holds = pl.col("legs").list.contains(leg) & pl.lit(date).is_between("first_departure", "last_departure")
    return page(
        request,
        view,
        "departure.html",
        leg=leg,
        outlook=outlook,
        night=night,
        as_of=as_of,
        chart=_chart(outlook) | {"pickup": _coloured(outlook, first, last)},
        limits=limits_of(view.copy, as_of, [leg], date, date).to_dicts(),
        weekday_before=date - SAME_WEEKDAY,
        neighbours={label: day for label, step in _STEPS.items() if (day := date + timedelta(step)) in outlook.others},
        asked=outlook.pickup(first, last or counted) if first else None,
        pickups=list(dict.fromkeys(outlook.pickup(*period) for period in periods)),
        score=next(iter(scores_of(view.copy, as_of, [leg], date, date).to_dicts()), None),
        alerts=[card_of(view, FindingType.ALERT, row, as_of) for row in alerts.to_dicts()],
        choices=choices(view),
        shocks=list(map(shock_words, outlook.shocks)),
        incidents=view.incidents(as_of).filter(holds, pl.col("state").is_in(STANDING) | (date < as_of)).to_dicts(),
    )


def _split(text: str, today: date) -> tuple[str, date | None]:
    """Take a date out of a search. One without a year is the next such day.

    >>> _split("coast 3 Jan", date(2025, 6, 2)), _split("IC 31 Feb", date(2025, 6, 2))
    (('coast', datetime.date(2026, 1, 3)), ('IC 31 Feb', None))
    """
    for found in _DATE.finditer(text):
        iso, day, month, year = found.groups()
        with suppress(ValueError):
            typed = date.fromisoformat(iso) if iso else _parsed(day, month, year or today.year)
            if not (iso or year) and typed < today:
                typed = _parsed(day, month, today.year + 1)
            if limits.FIRST_DATE <= typed <= limits.LAST_DATE:
                return " ".join(text.replace(found[0], " ").split()), typed
    return text, None


def _parsed(day: str, month: str, year: object) -> date:
    return datetime.strptime(f"{day} {month} {year}", "%d %b %Y").date()


def _legs(view: View, words: str, group: str) -> list[str] | None:
    """Return the leg with just that name, or else those whose names hold all the words. None stands for all."""
    in_group = view.legs_of(group)
    if not words.strip():
        return in_group
    words = view.former.get(words, words)
    among, wanted = view.legs if in_group is None else in_group, words.casefold().split()
    return [words] if words in among else [leg for leg in among if all(word in leg.casefold() for word in wanted)]


def _on(view: View, day: date, legs: list[str] | None) -> pl.DataFrame:
    """Return a date's departures: with the night's verdicts, or only with their counts where it gave none."""

    def read() -> pl.DataFrame:
        scores = scores_of(view.copy, view.today, None, day, day)
        if day >= view.today and len(scores):
            return scores
        return pl.concat([scores.clear(), counts_on(view.copy, day, view.today)], how="diagonal_relaxed")

    rows = view.lasting(("on", day), read)
    return rows if legs is None else rows.filter(pl.col("leg").is_in(legs))


def _months(first: date, by_date: pl.DataFrame) -> Iterator[tuple[date, list[list[Any]]]]:
    """Yield each month with its weeks. A day of another month is None."""
    known = by_date.rows_by_key("departure", named=True, unique=True)
    for _ in range(_MONTHS):
        weeks = calendar.Calendar().monthdatescalendar(first.year, first.month)
        yield first, [[(day, known.get(day)) if day.month == first.month else None for day in week] for week in weeks]
        first = (first + timedelta(31)).replace(day=1)


def _coloured(outlook: Outlook, first: date | None, last: date | None) -> dict[str, int]:
    """Return the period whose pickup the chart marks: the one asked for, or else the last week."""
    if first is None:
        return {"length": WEEK}
    return {
        "start": (outlook.departure - first).days + 1,
        "end": (outlook.departure - (last or outlook.departure)).days,
    }


def _chart(outlook: Outlook) -> dict[str, Any]:
    names = {"curve": "bookings", "middle": "expected", "low": "low", "high": "high"}
    names |= {"by_weekday": "by_weekday", "by_event": "by_event"}
    lines = {key: pl.Series(getattr(outlook, name), nan_to_null=True).round(1).to_list() for key, name in names.items()}
    final = outlook.projected and [None if each is None else round(each, 1) for each in outlook.projected]
    return lines | {"days": outlook.days.tolist(), "final": final, "path": outlook.path, "capacity": outlook.capacity}
