"""Giving columns their roles: as the user says, or as headers and values imply. Where it is not sure, it asks."""

from rmcore.base.errors import InputError
from rmcore.sources import headers
from rmcore.sources.files.dates import looks_like_date
from rmcore.sources.files.grid import Column, Grid, combined_codes, is_unknown
from rmcore.sources.files.labels import LABELS
from rmcore.sources.files.numbers import looks_like_number
from rmcore.sources.headers import NumberedHeaders
from rmcore.sources.planning import axes, counts, statuses, wide
from rmcore.sources.planning.draft import Draft
from rmcore.sources.planning.plan import TIME_OF_DAY, Plan
from rmcore.sources.roles import Roles

_NAMES = ("leg", "segment", "fare_class")
"""These are found last, because a label gives them what is left of it once it has given a date."""
_STAY = ("nights", "check_out")


def make_plan(grid: Grid, roles: Roles) -> Plan:
    """Every role that is in doubt is asked about in one message."""
    draft, given = Draft(grid, roles), roles.columns()
    by_label = {role: given.pop(role) for role in _NAMES if any("@" in name for name in given.get(role, ()))}
    counted = {role: given.pop(role) for role in ("bookings", "sales", "available") if role in given}
    for role, names in given.items():
        with draft.step():
            draft.found[role] = draft.locate(names, role)
    with draft.step():
        if family := wide.find_family(draft):
            draft.found["count"] = list(family.days)
        elif counted:
            ((role, names),) = counted.items()
            draft.found["count"] = draft.locate(names, role)
    draft.ask_all()

    days: dict[int, int] = {}
    with draft.step():
        if not roles.departure:
            axes.infer_departure(draft, is_wide=bool(family))
    with draft.step():
        if family:
            days = wide.checkpoints(draft, family)
            draft.found["count"] = list(days)
        else:
            axes.infer_time(draft)
    with draft.step():
        draft.found |= {role: draft.locate(names, role) for role, names in by_label.items()}
        if not roles.leg:
            _infer_leg(draft)
    cumulative = _infer_counts(draft, family)
    draft.ask_all()

    _check(draft, is_wide=bool(family))
    step = axes.days_a_step(draft)
    return Plan(draft.grid, draft.found, list(days.values()), cumulative, step, draft.counts_free)


def _infer_counts(draft: Draft, family: NumberedHeaders | None) -> bool | None:
    """Find what is counted, and the roles that go with it. Return whether the counts are cumulative."""
    roles, by_headers = draft.roles, headers.says_cumulative(family.stem) if family else None
    if not family:
        _infer_stay(draft)
        with draft.step():
            by_headers = counts.infer_count(draft)
    is_declared = roles.bookings or roles.sales or roles.counts or draft.counts_free
    cumulative = not roles.sales and roles.counts in (None, "cumulative") if is_declared else by_headers
    is_log = not family and cumulative is False
    _infer_optional(draft, is_log=is_log)
    if is_log:
        with draft.step():
            if not draft.has("cancelled_on", "cancelled_if"):
                draft.choose("cancelled_on", draft.free("cancelled_on"))
            statuses.check_statuses(draft)
        with draft.step():
            counts.check_no_count_is_missed(draft)
    counts.note_guests(draft)
    return cumulative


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
    if draft.has(*_STAY) or len(ends) != 1 or draft.roles.bookings or draft.counts_free or draft.free("cumulative"):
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
    roles = ["capacity"] * (not draft.roles.capacity) + ["price"] * (not draft.has("total_price"))
    roles += ["fare_class", "booking_limit"] * bool(by_class and not draft.counts_free)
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


def _check(draft: Draft, *, is_wide: bool) -> None:
    if len(draft.found["departure"]) not in (1, 3):
        draft.ask("departure must be one date column, or three columns: year, month and day.")
    if draft.counts_free and draft.has("fare_class"):
        draft.ask("what is free in nested fare classes does not add up. Set where to the dearest class instead.")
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
