"""This morning, or any other: the incidents, the matches of watch rules, and the single departures."""

from datetime import date
from typing import Annotated, Any, Literal
from urllib.parse import quote

import polars as pl
from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel

from offpace.web.access import COOKIE_SECONDS, NAME_COOKIE, one_line
from offpace.web.cards import INCIDENT_COLUMNS, card_of, choices
from offpace.web.frame import page
from offpace.web.inputs import PAGE_ROWS, AnyDay, Back, CurrentView, Name
from offpace.web.responses import download, go_back
from offpace.web.state import View
from rmcore.base.days import tomorrow
from rmcore.findings.finding import FindingType
from rmcore.findings.life import OPEN
from rmcore.findings.shortlist import DECIDED
from rmcore.report.workbench_words import WHY_UNKNOWN, rule_words

router = APIRouter()

_CARDS = 12
_FIRST_ROWS = 5
_NOBODY = "(nobody)"
_ALERT_COLUMNS = (
    *("id", "leg", "departure", "whole_leg", "state", "observed", "expected", "p_value", "direction", "reason"),
    *("first_night", "decision", "note", "incident", "suggestion", "likely_cause", *DECIDED),
)
_IS_OPEN = pl.col("state").is_in(OPEN)
_STATES = {
    "": ("Open", _IS_OPEN & ~pl.col("is_hidden")),
    "new": ("New", (pl.col("state") == "new") & ~pl.col("is_hidden")),
    "undecided": ("Not yet decided", _IS_OPEN & pl.col("decision").is_null()),
    "acknowledged": ("Acknowledged", pl.col("seen")),
    "confirmed": ("Confirmed", pl.col("verdict") == "confirmed"),
    "dismissed": ("Dismissed", pl.col("verdict") == "dismissed"),
    "snoozed": ("Snoozed", pl.col("until").is_not_null()),
    "closed": ("Closed", ~_IS_OPEN),
    "all": ("All so far", pl.lit(True)),
}


class Filters(BaseModel):
    night: AnyDay = None
    group: str = ""
    owner: str = ""
    direction: Literal["", "high", "low"] = ""
    state: Literal["", "new", "undecided", "acknowledged", "confirmed", "dismissed", "snoozed", "closed", "all"] = ""
    page: Annotated[int, Query(ge=1, le=100_000)] = 1
    download: Literal["csv"] | None = None

    @property
    def narrows(self) -> bool:
        return bool(self.group or self.owner or self.direction or self.state)


@router.get("/")
def morning(request: Request, view: CurrentView, filters: Annotated[Filters, Query()]) -> Response:
    if view.last_night is None:
        return page(request, view, "welcome.html", suggested_night=view.night_to_suggest())
    if filters.night and filters.night not in view.runs:
        return _no_night(request, view, filters.night)
    ran = view.run_of(filters.night)
    night, nights = ran.night, list(view.runs)
    listed = _narrowed(view, view.incidents(night), filters)
    if filters.download:
        return download(f"incidents-{night}", listed.select(INCIDENT_COLUMNS))
    tonight = view.incidents(night).filter(night=night)
    alone = _narrowed(view, view.alerts(night), filters).filter(pl.col("incident").is_null())
    place = nights.index(night)
    return page(
        request,
        view,
        "morning.html",
        ran=ran,
        filters=filters,
        earlier=nights[place - 1] if place else None,
        later=nights[place + 1] if place + 1 < len(nights) else None,
        open=len(tonight.filter(_STATES[""][1])),
        new=len(tonight.filter(_STATES["new"][1])),
        hidden=tonight.filter(_IS_OPEN, "is_hidden").to_dicts(),
        closed=tonight.filter(~_IS_OPEN, ~pl.col("is_hidden")).to_dicts(),
        count=len(listed),
        per_page=_CARDS,
        cards=[
            card_of(view, FindingType.INCIDENT, row, night)
            for row in listed.slice((filters.page - 1) * _CARDS, _CARDS).to_dicts()
        ],
        choices=choices(view),
        groups=view.group_names,
        has_no_leg=view.legs_of(filters.group) == [],
        states={state: label for state, (label, _) in _STATES.items()},
        nobody=_NOBODY,
        watched=_watched(view, night, filters),
        alerts=alone.head(_FIRST_ROWS).to_dicts(),
        alert_count=len(alone),
    )


@router.get("/alerts")
def alerts(request: Request, view: CurrentView, filters: Annotated[Filters, Query()]) -> Response:
    if filters.night and filters.night not in view.runs:
        return _no_night(request, view, filters.night)
    night = view.run_of(filters.night).night
    listed = _narrowed(view, view.alerts(night), filters)
    if filters.download:
        return download(
            f"alerts-{night}", listed.with_columns(whole_leg=pl.col("kind") == "whole leg").select(_ALERT_COLUMNS)
        )
    rows = listed.slice((filters.page - 1) * PAGE_ROWS, PAGE_ROWS).to_dicts()
    values: dict[str, Any] = {"filters": filters, "night": night, "groups": view.group_names, "per_page": PAGE_ROWS}
    values["has_no_leg"] = view.legs_of(filters.group) == []
    values["states"] = {state: label for state, (label, _) in _STATES.items() if state not in ("closed", "all")}
    return page(request, view, "alerts_list.html", alerts=rows, count=len(listed), **values)


@router.post("/name")
def give_name(name: Name = "", back: Back = "/") -> Response:
    onward = go_back(back)
    onward.set_cookie(NAME_COOKIE, quote(one_line(name)), COOKIE_SECONDS, httponly=True)
    return onward


def _no_night(request: Request, view: View, night: date) -> Response:
    earlier = max((each for each in view.runs if each < night), default=None)
    later = min((each for each in view.runs if each > night), default=None)
    values = {"night": night, "earlier": earlier, "later": later, "can_run": night <= tomorrow()}
    return page(request, view, "no_night.html", 404, **values)


def _narrowed(view: View, findings: pl.DataFrame, filters: Filters) -> pl.DataFrame:
    listed = findings.filter(_STATES[filters.state][1])
    if (legs := view.legs_of(filters.group)) is not None:
        listed = listed.filter(pl.col("legs").list.eval(pl.element().is_in(legs)).list.any())
    if filters.owner:
        listed = listed.filter(pl.col("owner").fill_null(_NOBODY) == filters.owner)
    return listed.filter(direction=filters.direction) if filters.direction else listed


def _watched(view: View, night: date, filters: Filters) -> list[dict[str, Any]]:
    watched, legs = [], view.legs_of(filters.group)
    for key, rule, _ in view.rules:
        found = view.matches(rule, night)
        departures = found.departures if legs is None else found.departures.filter(pl.col("leg").is_in(legs))
        words = {"words": rule_words(rule), "why_unknown": WHY_UNKNOWN[rule.measure]}
        rows = {"rows": departures.head(_FIRST_ROWS).to_dicts(), "count": len(departures)}
        watched.append({"key": key, "rule": rule, "found": found, **words, **rows})
    return watched
