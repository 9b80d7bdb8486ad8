"""Any departure: found by search or in the calendar of the network, and then shown with its curve."""

import calendar
from collections.abc import Iterator
from datetime import date, timedelta
from typing import Annotated, Any, Literal

import polars as pl
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import RedirectResponse

from offpace.web import responses
from offpace.web.cards import card_of, choices
from offpace.web.frame import page
from offpace.web.inputs import PAGE_ROWS, AnyDay, CurrentView, Day, Download, Page
from offpace.web.responses import link
from offpace.web.search import dates_in
from offpace.web.state import NoCountError, View
from rmcore.base.days import WEEK
from rmcore.base.errors import InputError
from rmcore.bookings import limits
from rmcore.findings.finding import FindingType
from rmcore.findings.life import STANDING
from rmcore.forecast.same_event import SAME_WEEKDAY
from rmcore.report.notices import shock_words
from rmcore.response.departure_detail import SIMILAR_DAYS, DepartureDetail
from rmcore.response.segment_mix import segment_mix
from rmcore.store.nights.runs import limits_of, scores_by_date, scores_of
from rmcore.store.nights.stored_bookings import nearest_departures, stored_segments
from rmcore.store.nights.usable import counts_on

router = APIRouter()

_MONTHS = 3
_NAMED_LEGS = 24
_PERIODS = (1, 3, 7, 14, 28)
_STEPS = {"« Week before": -7, "‹ Day before": -1, "Day after ›": 1, "Week after »": 7}


@router.get("/departures")
def departures(
    request: Request,
    view: CurrentView,
    q: Annotated[str, Query(max_length=500)] = "",
    group: str = "",
    date: Annotated[AnyDay, Query()] = None,
    month: Annotated[AnyDay, Query()] = None,
    page_number: Annotated[Page, Query(alias="page")] = 1,
    download: Download = None,
) -> Response:
    q = view.former.get(q, q)
    words, typed = _understood(view, q, group)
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
        rows=[]
        if on_day is None
        else view.with_open_alerts(on_day, view.today).slice((page_number - 1) * PAGE_ROWS, PAGE_ROWS).to_dicts(),
        count=0 if on_day is None else len(on_day),
        page_number=page_number,
        per_page=PAGE_ROWS,
    )


@router.get("/departure")
def departure(
    request: Request,
    view: CurrentView,
    leg: str,
    date: Annotated[Day, Query()],
    night: Annotated[AnyDay, Query()] = None,
    first: Annotated[AnyDay, Query(alias="from")] = None,
    last: Annotated[AnyDay, Query(alias="to")] = None,
    download: Annotated[Literal["csv", "limits"] | None, Query()] = None,
) -> Response:
    leg, as_of = view.former.get(leg, leg), night or view.today
    try:
        detail = view.departure(leg, date, as_of)
    except NoCountError:
        earlier, later = nearest_departures(view.copy, leg, date, as_of)
        return page(request, view, "no_count.html", leg=leg, date=date, as_of=as_of, earlier=earlier, later=later)
    proposed = limits_of(view.copy, as_of, [leg], date, date)
    if download:
        return responses.download(
            *((f"limits-{date}", proposed) if download == "limits" else (f"curve-{date}", detail.table()))
        )
    counted = detail.last_counted
    if first and last and first > last:
        raise InputError(f"The period from {first} to {last} ends before it starts.")
    periods = [(counted - timedelta(days - 1), counted) for days in _PERIODS]
    segments = stored_segments(view.copy, [leg], as_of, date + timedelta(min(SIMILAR_DAYS)))
    alerts = view.alerts(as_of).filter(leg=leg, departure=date)
    holds = pl.col("legs").list.contains(leg) & pl.lit(date).is_between("first_departure", "last_departure")
    return page(
        request,
        view,
        "departure.html",
        leg=leg,
        detail=detail,
        night=night,
        as_of=as_of,
        chart=_chart(detail) | {"pickup": _coloured(detail, first, last)},
        limits=proposed.to_dicts(),
        prices=_price_chart(detail),
        segments=segment_mix(segments, date, (date - counted).days).to_dicts(),
        weekday_before=date - SAME_WEEKDAY,
        neighbours={label: day for label, step in _STEPS.items() if (day := date + timedelta(step)) in detail.others},
        asked=detail.pickup(first, last or counted) if first else None,
        asked_from=first,
        pickups=list(dict.fromkeys(detail.pickup(*period) for period in periods)),
        score=next(iter(scores_of(view.copy, as_of, [leg], date, date).to_dicts()), None),
        alerts=[card_of(view, FindingType.ALERT, row, as_of) for row in alerts.to_dicts()],
        choices=choices(view),
        shocks=list(map(shock_words, detail.shocks)),
        incidents=view.incidents(as_of).filter(holds, pl.col("state").is_in(STANDING) | (date < as_of)).to_dicts(),
    )


def _understood(view: View, text: str, group: str) -> tuple[str, date | None]:
    """Return the words for the leg, and the date. A leg's own name may look like a date, or hold one."""
    if text in view.legs:
        return text, None
    found = list(dates_in(text, view.today, view.settings.date_format))
    with_a_leg = (each for each in found if _legs(view, each[0], group) != [])
    return next(with_a_leg, (text, None) if _legs(view, text, group) or not found else found[0])


def _legs(view: View, words: str, group: str) -> list[str] | None:
    """None stands for all."""
    in_group, named = view.legs_of(group), view.legs_of(words)
    return named if in_group is None else in_group if named is None else sorted({*named} & {*in_group})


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


def _coloured(detail: DepartureDetail, first: date | None, last: date | None) -> dict[str, int]:
    """Return the period whose pickup the chart marks: the one asked for, or else the last week."""
    if first is None:
        return {"length": WEEK}
    return {
        "start": (detail.departure - first).days + 1,
        "end": (detail.departure - (last or detail.departure)).days,
    }


def _price_chart(detail: DepartureDetail) -> dict[str, Any] | None:
    lines = {"own": detail.prices, "similar": detail.similar_prices, "offered": detail.fares}
    known = {name: pl.Series(line, nan_to_null=True).round(2) for name, line in lines.items()}
    if not (known["own"].count() or known["offered"].count()):
        return None
    return {"days": detail.days.tolist()} | {name: line.to_list() for name, line in known.items()}


def _chart(detail: DepartureDetail) -> dict[str, Any]:
    names = {"curve": "bookings", "middle": "expected", "low": "low", "high": "high"}
    names |= {"by_weekday": "by_weekday", "by_event": "by_event"}
    lines = {key: pl.Series(getattr(detail, name), nan_to_null=True).round(1).to_list() for key, name in names.items()}
    final = detail.projected and [None if each is None else round(each, 1) for each in detail.projected]
    return lines | {"days": detail.days.tolist(), "final": final, "path": detail.path, "capacity": detail.capacity}
