"""Watch rules: setting one, trying it on past nights, and its matches."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Annotated, Any

import polars as pl
from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import RedirectResponse

from offpace.web import deciding, responses
from offpace.web.frame import page
from offpace.web.inputs import PAGE_ROWS, AnyDay, CurrentView, Download, Page
from offpace.web.state import NotFoundError, View
from rmcore.base.errors import InputError
from rmcore.base.options import suggest
from rmcore.findings.watch import Rule
from rmcore.report.workbench_words import WHY_UNKNOWN, rule_words
from rmcore.store.nights.rules import StoredRule

router = APIRouter(prefix="/rules")

_TRIED_NIGHTS = 14
_EXAMPLES = 3


async def _form(request: Request) -> dict[str, Any]:
    return dict(await request.form())


@router.get("")
def rules(request: Request, view: CurrentView, download: Download = None) -> Response:
    """With a rule's fields in the address, the page tries that rule. Nothing is stored."""
    rule, fault, trial = Rule(fewest_days_before=15), None, None
    if "measure" in request.query_params:
        try:
            rule = _checked(view, request.query_params)
            trial = _tried(view, rule)
        except InputError as error:
            fault = str(error)
    stored = [
        {"key": key, "name": rule.name, "rule": rule_words(rule), "by": by, "fields": rule.model_dump()}
        for key, rule, by in view.rules
    ]
    if download and trial:
        return responses.download("trial", pl.concat(each["departures"] for each in trial))
    if download:
        return responses.download("rules", pl.DataFrame(stored, dict.fromkeys(("name", "rule", "by"), pl.String)))
    return page(
        request,
        view,
        "rules.html",
        stored=stored,
        fields=rule.model_dump() | {name: value for name, value in request.query_params.items() if fault},
        words=rule_words(rule),
        why_unknown=WHY_UNKNOWN[rule.measure],
        fault=fault,
        trial=trial,
        examples=_EXAMPLES,
        edited=_stored(view, key) if (key := request.query_params.get("replaces")) else None,
        groups=view.group_names,
    )


@router.post("")
def save(view: CurrentView, form: Annotated[dict[str, Any], Depends(_form)]) -> Response:
    rule = _checked(view, form)
    if not view.legs:
        raise InputError("Load some bookings first.")
    edited = _stored(view, str(form["replaces"])) if form.get("replaces") else None
    if all(rule != each.rule for each in view.rules):
        deciding.add(view, "watch_rules", {"rule": rule.model_dump_json()})
    if edited and edited.rule != rule:
        deciding.undo(view, "watch_rules", edited.key)
    return RedirectResponse("/rules", 303)


@router.post("/{key}/undo")
def remove(view: CurrentView, key: str) -> Response:
    deciding.undo(view, "watch_rules", key)
    return RedirectResponse("/rules", 303)


@router.get("/{key}")
def matches(
    request: Request,
    view: CurrentView,
    key: str,
    night: Annotated[AnyDay, Query()] = None,
    page_number: Annotated[Page, Query(alias="page")] = 1,
    download: Download = None,
) -> Response:
    rule, as_of = _stored(view, key).rule, night or view.today
    found = view.matches(rule, as_of)
    if download:
        return responses.download(f"matches-{as_of}", found.departures)
    rows = found.departures.slice((page_number - 1) * PAGE_ROWS, PAGE_ROWS).to_dicts()
    words = {"words": rule_words(rule), "why_unknown": WHY_UNKNOWN[rule.measure]}
    watch = {"key": key, "rule": rule, "found": found, "rows": rows, "count": len(found.departures), **words}
    values = {"night": night, "as_of": as_of, "page_number": page_number, "per_page": PAGE_ROWS}
    return page(request, view, "matches.html", watch=watch, **values)


def _stored(view: View, key: str) -> StoredRule:
    if not (found := next((each for each in view.rules if each.key == key), None)):
        raise NotFoundError("There is no such rule. Somebody may have changed or removed it.")
    return found


def _checked(view: View, fields: Mapping[str, Any]) -> Rule:
    rule = Rule.checked({name: fields[name] for name in Rule.model_fields if fields.get(name, "") != ""})
    if view.legs_of(rule.legs) == []:
        raise InputError(f'"{rule.legs}" is no leg or group. {suggest(rule.legs, [*view.group_names, *view.legs])}')
    return rule


def _tried(view: View, rule: Rule) -> list[dict[str, Any]]:
    """Return what the rule lists on each of the last nights, the latest first, and how many were not on the eve's."""
    nights = [view.today - timedelta(back) for back in range(_TRIED_NIGHTS + 1)]
    found = [view.matches(rule, night) for night in nights]
    return [
        {
            "night": night,
            "found": tonight,
            "new": len(tonight.departures.join(eve.departures, ["leg", "departure"], "anti")),
            "departures": tonight.departures.select(pl.lit(night).alias("night"), pl.all()),
        }
        for night, tonight, eve in zip(nights, found, found[1:], strict=False)
    ]
