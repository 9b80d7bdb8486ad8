"""The outlook: from the network's months down to one departure, with the projections of earlier nights."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Annotated, Any, Literal

import polars as pl
from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel

from offpace.web import responses
from offpace.web.frame import page
from offpace.web.inputs import PAGE_ROWS, AnyDay, By, CurrentView
from offpace.web.state import View
from rmcore.base.days import WEEK
from rmcore.evaluation.past_outlooks import past_projections
from rmcore.findings.life import STANDING
from rmcore.response.outlook import PARTS, PERIODS, Outlook, period_of
from rmcore.store.nights.outlooks import months_by_night

router = APIRouter()

_MOST_DEPARTURES_IN_A_WORKBOOK = 20_000
_PAST_MONTHS = 12


class OutlookQuery(BaseModel):
    night: AnyDay = None
    group: str = ""
    route: str = ""
    leg: str = ""
    by: list[By] = []
    period: Literal["", "month", "week", "day"] = ""
    date: AnyDay = None
    """A day of the period that is split up."""
    split: Literal["", "group", "route", "leg"] = ""
    since: AnyDay = None
    show: Literal["", "units", "revenue"] = ""
    page: Annotated[int, Query(ge=1, le=100_000)] = 1
    download: Literal["csv", "xlsx"] | None = None


@dataclass(frozen=True)
class OutlookScope:
    part: str
    """"network", one of `PARTS`, or "search" for the legs that match some words."""
    name: str
    legs: list[str] | None


@router.get("/outlook")
def outlook_page(request: Request, view: CurrentView, asked: Annotated[OutlookQuery, Query()]) -> Response:
    if not view.legs:
        return responses.go_back("/")
    night = asked.night or view.today
    outlook = view.outlook(night, asked.since)
    scope = _scope(view, outlook, asked)

    def table(by: list[str], days: tuple[date, date] | None = None) -> pl.DataFrame:
        """Colleagues look at the same few tables, and a large network's take a while to add up."""
        key = ("outlook", night, asked.since, scope.part, scope.name, tuple(by), days)
        return view.decided("budgets", key, lambda: outlook.table(by, scope.legs, days))

    period: str = next((each for each in (asked.period, *asked.by) if each in PERIODS), "month")
    periods = table([period])
    to_come = periods.filter(pl.col("last_departure") > night)[period]
    days = period_of(asked.date or next(iter((*to_come, *periods[period])), night), period)
    splits = _splits(outlook, scope)
    split = next((each for each in (asked.split, *asked.by, *splits) if each in splits), None)
    by = [split, period] if split else ["leg", "day"]
    if asked.download:
        return _download(outlook, scope, asked.download, period, days, by)

    parts = table(by, days)
    shows_revenue = asked.show == "revenue" and outlook.has_prices
    prefix, incidents = "revenue_" * shows_revenue, _incidents(view, night)
    rows = parts.slice((asked.page - 1) * PAGE_ROWS, PAGE_ROWS).to_dicts()
    legs_of = outlook.members.select(part=by[0], leg="leg").unique().rows_by_key("part")
    for row in rows:
        row["legs"] = [leg for (leg,) in legs_of[row[by[0]]] if scope.legs is None or leg in scope.legs]
        row["incidents"] = _touching(incidents, row["legs"], days if split else (row["day"], row["day"]))
    by_night = months_by_night(view.copy, scope.part, scope.name, night) if scope.part != "search" else None
    month = table(["month"], period_of(days[0], "month")).to_dicts()
    return page(
        request,
        view,
        "outlook.html",
        asked=asked,
        night=night,
        since=asked.since or night - timedelta(WEEK),
        warnings=view.runs[night].warnings if night in view.runs else (),
        scope=scope,
        above=_above(outlook, scope),
        groups=view.group_names,
        period=period,
        days=days,
        periods=[
            row | {"incidents": _touching(incidents, scope.legs, period_of(row[period], period))}
            for row in periods.to_dicts()
        ],
        chosen=next(iter(table([period], days).to_dicts()), None),
        split=split,
        splits=splits,
        rows=rows,
        count=len(parts),
        per_page=PAGE_ROWS,
        prefix=prefix,
        has_prices=outlook.has_prices,
        course=None if by_night is None or not month else _course(by_night, month[0], prefix),
        past=None if by_night is None else _past(by_night, prefix),
        budgets=view.budgets,
        unknown_in_budget=outlook.unknown_in_budget,
    )


def _scope(view: View, outlook: Outlook, asked: OutlookQuery) -> OutlookScope:
    part = next((each for each in reversed(PARTS) if getattr(asked, each)), None)
    if part is None:
        return OutlookScope("network", "", None)
    name = view.former.get(getattr(asked, part), getattr(asked, part))
    for own in (part, *PARTS):
        if legs := outlook.legs_of(own, name):
            return OutlookScope(own, name, legs)
    legs = view.legs_of(name) or []
    return OutlookScope("leg", legs[0], legs) if len(legs) == 1 else OutlookScope("search", name, legs)


def _members(outlook: Outlook, scope: OutlookScope) -> pl.DataFrame:
    return outlook.members if scope.legs is None else outlook.members.filter(pl.col("leg").is_in(scope.legs))


def _splits(outlook: Outlook, scope: OutlookScope) -> list[str]:
    """Return the ways to split the scope that differ from each other, the coarsest first. One leg has none."""
    members = _members(outlook, scope)
    below = PARTS[PARTS.index(scope.part) + 1 :] if scope.part in PARTS else PARTS
    return [
        part
        for part, finer in zip(below, (*below[1:], None), strict=False)
        if members[part].n_unique() > 1 and not (finer and (members[part] == members[finer]).all())
    ]


def _above(outlook: Outlook, scope: OutlookScope) -> list[tuple[str, str]]:
    """Return the group and the route that hold the whole scope, and more."""
    members, larger = _members(outlook, scope), {}
    for part in PARTS[: PARTS.index(scope.part)] if scope.part in PARTS else ():
        name = members[part][0]
        legs = set(outlook.legs_of(part, name))
        if set(scope.legs or ()) < legs < set(outlook.members["leg"]):
            larger[name] = part
    return [(part, name) for name, part in larger.items()]


def _incidents(view: View, night: date) -> list[dict[str, Any]]:
    """Those that stand, and those that lasted until their departures left."""
    counts = pl.col("state").is_in([*STANDING, "departed"]) & pl.col("verdict").ne_missing("dismissed")
    return [row | {"legs": set(row["legs"])} for row in view.incidents(night).filter(counts).to_dicts()]


def _touching(incidents: list[dict[str, Any]], legs: list[str] | None, days: tuple[date, date]) -> list[dict[str, Any]]:
    return [
        each
        for each in incidents
        if each["first_departure"] <= days[1]
        and each["last_departure"] >= days[0]
        and (legs is None or not each["legs"].isdisjoint(legs))
    ]


def _course(by_night: pl.DataFrame, month: dict[str, Any], prefix: str) -> dict[str, Any]:
    """Return the chart of a month's projection. While more of its dates go on sale, it grows for that reason alone."""
    names = ("on_the_books", "projected", "projected_low", "projected_high")
    own = by_night.filter(month=month["month"], last_departure=month["last_departure"])
    lines = own.select("night", **{name: pl.col(prefix + name).round() for name in names})
    is_comparable = (
        not month[f"{prefix}legs_without_budget"] and month["on_sale_until"] >= period_of(month["month"], "month")[1]
    )
    budget = month[f"{prefix}budget"] if is_comparable else None
    return lines.to_dict(as_series=False) | {"month": month["month"], "budget": budget}


def _past(by_night: pl.DataFrame, prefix: str) -> list[dict[str, Any]]:
    past = past_projections(by_night, prefix)
    return past.filter(pl.col("month").rank("dense", descending=True) <= _PAST_MONTHS).to_dicts()


def _download(
    outlook: Outlook, scope: OutlookScope, kind: str, period: str, days: tuple[date, date], by: list[str]
) -> Response:
    """The workbook has the page's two tables, and the departures behind the second, without empty columns."""
    name, parts = f"outlook-{outlook.night}", outlook.table(by, scope.legs, days)
    if kind == "csv":
        return responses.download(name, parts)
    sheets = {f"By {period}": outlook.table([period], scope.legs)}
    if by != ["leg", "day"]:
        sheets[f"By {by[0]}"] = parts
    if len(departures := outlook.within(scope.legs, days)) <= _MOST_DEPARTURES_IN_A_WORKBOOK:
        sheets["Departures"] = departures.sort("leg", "departure")
    return responses.workbook(name, {title: _filled_columns(table) for title, table in sheets.items()})


def _filled_columns(table: pl.DataFrame) -> pl.DataFrame:
    return table.select(column.name for column in table if column.count() or table.is_empty())
