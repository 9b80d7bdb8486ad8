"""Giving columns their roles: as the user says, or as headers and values imply. Where it is not sure, it asks."""

import re

from rmcore.base.errors import InputError
from rmcore.sources import headers
from rmcore.sources.files.dates import looks_like_date
from rmcore.sources.files.grid import Column, Grid, combined_codes, is_unknown
from rmcore.sources.files.labels import LABELS
from rmcore.sources.files.numbers import looks_like_number
from rmcore.sources.planning import axes, counts, wide
from rmcore.sources.planning.draft import Draft
from rmcore.sources.planning.plan import TIME_OF_DAY, Plan
from rmcore.sources.roles import Roles

_NAMES = ("leg", "segment", "fare_class")
"""These are found last, because a label gives them what is left of it once it has given a date."""
_STAY = ("nights", "check_out")


def make_plan(grid: Grid, roles: Roles) -> Plan:
    draft, given = Draft(grid, roles), roles.columns()
    by_label = {role: given.pop(role) for role in _NAMES if any("@" in name for name in given.get(role, ()))}
    counted = {role: given.pop(role) for role in ("bookings", "sales") if role in given}
    draft.found = {role: draft.locate(names, role) for role, names in given.items()}
    if family := wide.find_family(draft):
        draft.found["count"] = list(family.days)
    elif counted:
        ((role, names),) = counted.items()
        draft.found["count"] = draft.locate(names, role)
    if not roles.departure:
        axes.infer_departure(draft, is_wide=bool(family))
    days = wide.checkpoints(draft, family) if family else {}
    if family:
        draft.found["count"] = list(days)
    else:
        axes.infer_time(draft)
    draft.found |= {role: draft.locate(names, role) for role, names in by_label.items()}
    if not roles.leg:
        _infer_leg(draft)
    if not family:
        _infer_stay(draft)
    cumulative = _declared(roles, headers.says_cumulative(family.stem) if family else counts.infer_count(draft))
    is_log = not family and cumulative is False
    _infer_optional(draft, is_log=is_log)
    if is_log:
        _infer_cancellations(draft)
        counts.check_no_count_is_missed(draft)
    _check(draft, is_wide=bool(family))
    step = axes.days_a_step(draft)
    return Plan(draft.grid, draft.found, list(days.values()), cumulative, step)


def _declared(roles: Roles, otherwise: bool | None) -> bool | None:
    if roles.bookings or roles.sales or roles.counts:
        return bool(roles.bookings) or roles.counts == "cumulative"
    return otherwise


def _infer_leg(draft: Draft) -> None:
    candidates = draft.free("leg")
    ends = draft.free("origin") + draft.free("destination") + (draft.free("carrier") if candidates else [])
    named_so = [at for at in candidates if headers.key(draft.names[at]) == "leg"]
    if not candidates and len(ends) == 2:
        draft.found["leg"] = ends
    elif candidates and not named_so and not _first_tells_apart([draft.grid.columns[at] for at in candidates + ends]):
        draft.ask(f"the leg could be named by any of {draft.listed(candidates + ends)}. Set leg to one or several.")
    else:
        draft.choose("leg", named_so or candidates[:1])


def _first_tells_apart(columns: list[Column]) -> bool:
    return len(columns) == 1 or combined_codes(columns, len(columns[0].codes)).max() < len(columns[0].texts)


def _infer_stay(draft: Draft) -> None:
    """A user who names the departure alone may want curves of arrivals, and is only told of the stays."""
    ends = draft.free("check_out", holding=looks_like_date)
    if draft.has(*_STAY) or len(ends) != 1 or draft.roles.bookings or draft.free("cumulative"):
        return
    if draft.roles.departure:
        draft.note(
            f"A stay counts on its first night alone. To count each night, set check_out to {draft.listed(ends)}."
        )
    else:
        draft.found["check_out"] = ends


def _infer_optional(draft: Draft, *, is_log: bool) -> None:
    # Rows that add up need their classes only for new limits.
    by_class = not is_log or draft.has("booking_limit", "fare_class") or draft.free("booking_limit")
    roles = ["capacity", *["price"] * (not draft.has("total_price")), *["fare_class", "booking_limit"] * bool(by_class)]
    for role in roles:
        candidates = draft.free(role, holding=bool if role == "fare_class" else looks_like_number)
        if not draft.has(role) and len(candidates) == 1:
            draft.found[role] = candidates
    _infer_offered_price(draft)


def _infer_offered_price(draft: Draft) -> None:
    """Such a column often says "closed" or "sold out" too, which is no reason to refuse the counts."""
    candidates = draft.free("offered_price", holding=looks_like_number)
    if draft.has("offered_price") or len(candidates) != 1:
        return
    texts = draft.grid.columns[candidates[0]].texts
    if words := [text for text in texts if not (looks_like_number(text) or is_unknown(text))]:
        draft.note(
            f'{draft.listed(candidates)} is not read as the fare on offer, because "{words[0][:40]}" is not a number. '
            "Leave such cells empty."
        )
    else:
        draft.found["offered_price"] = candidates


def _infer_cancellations(draft: Draft) -> None:
    if draft.has("cancelled_on", "cancelled_if") or draft.choose("cancelled_on", draft.free("cancelled_on")):
        return
    filtered = draft.found.get("where", [])
    hints = [at for at in draft.free() if at not in filtered and _speaks_of_cancelling(draft.grid.columns[at])]
    if not hints:
        return
    doubt = (
        f"seem to be cancelled (see {draft.listed(hints)}). Set cancelled_on to the date on which a row left the "
        "books, and cancelled_if to COLUMN=VALUE for the rows that did."
    )
    if draft.roles.days_before or draft.roles.observed_on or filtered:
        draft.note(f"Every row counts, though some {doubt}")
    else:
        draft.ask(f"some rows {doubt} To count every row, name the days_before or observed_on column yourself.")


def _speaks_of_cancelling(column: Column) -> bool:
    statuses = column.texts if len(column.texts) < 12 else []
    signs = r"cancel|cxl|refund(?!able)|^void|^xx$|^storn|^annul|^canx?$"
    return any(re.search(signs, text.lower()) for text in [column.name, *statuses])


def _check(draft: Draft, *, is_wide: bool) -> None:
    if len(draft.found["departure"]) not in (1, 3):
        draft.ask("departure must be one date column, or three columns: year, month and day.")
    axes_and_count = ("count", "departure", "days_before", "observed_on", "check_out")
    spent = [at for role in axes_and_count for at in draft.found.get(role, [])]
    if twice := [at for at in spent if spent.count(at) > 1]:
        draft.ask(f"the column {draft.listed(twice[:1])} has two roles. Give each role its own column.")
    needed = ["leg", "departure", "days_before", "observed_on", "booking_id", "where", *["count"] * (not is_wide)]
    for role in needed:
        for name in {draft.grid.columns[at].name for at in draft.found.get(role, [])} - {*LABELS, TIME_OF_DAY}:
            key = headers.key(name)
            if part := next((part for part in draft.grid.parts if part.headers and key not in part.headers), None):
                raise InputError(
                    f'{part.name}: has no column "{name}", which the other tables have as {role}. '
                    "Give them the same headers, or name only those that belong together."
                )
