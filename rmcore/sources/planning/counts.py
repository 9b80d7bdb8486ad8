"""Finding the column that counts, and what its header tells of the counts."""

import re
from collections.abc import Sequence

import numpy as np

from rmcore.sources import headers
from rmcore.sources.files.grid import Column, is_unknown, some
from rmcore.sources.files.numbers import looks_like_number, readings
from rmcore.sources.planning.draft import Draft

_SETTING = "bookings (cumulative) or sales (rows add up)"
_NO_COUNT = re.compile(
    r"night|\blos\b|length|duration|\bstay|adult|child|bab(?:y|ies)|infant|\bage\b|day|\bdow\b|week|month|year|quarter|hour"
    r"|minute|time|class|type|categ|code|status|channel|segment|\bid\b|\bref|\bno\b|\bnr\b|number$|price|rate|fare|cost|fee"
    r"|amount|total|paid|revenue|discount|coach|floor|rating|score|version|previous|change|request|agent|index|column|%"
)
_LARGEST_PARTY, _USUAL_PARTY = 500, 20
_LEAST_FILLED = 0.2
"""Sales per day are often 0. A column that is so on more than four rows in five counts an extra, such as parking."""
_FEW_COLUMNS = 2


def infer_count(draft: Draft) -> bool | None:
    """Find the count column, and say whether the headers make it cumulative."""
    roles = draft.roles
    if draft.has("count") or roles.counts == "one-per-row":
        return None
    if not roles.counts and _infer_available(draft):
        return True
    kinds = {"per_day": False} if roles.counts == "per-day" else {"cumulative": True, "per_day": False}
    plain = [at for at in draft.free("amount") if headers.key(draft.names[at]) == "bookings"]
    for meaning, cumulative in kinds.items():
        if (cumulative or not plain) and draft.choose("count", _rooms_first(draft, draft.free(meaning)), _SETTING):
            return cumulative
    if not draft.choose("count", plain or _rooms_first(draft, draft.free("amount", "rooms")), _SETTING):
        if roles.counts:
            draft.ask(f"no column is clearly the count. Set {_SETTING} to one of {draft.listed()}.")
        return False
    if draft.has("cancelled_on", "cancelled_if", "nights", "check_out", "booking_id") or draft.free("cancelled_on"):
        return False
    return False if _time_means(draft, "booked_on") and not plain else None


def _time_means(draft: Draft, meaning: str) -> bool:
    return draft.has("days_before", "observed_on") and headers.means(
        draft.first("days_before", "observed_on").name, meaning
    )


def _infer_available(draft: Draft) -> bool:
    """Free units are the count where nothing counts what was sold, and another column shows what they are free of.

    Alone they are a question, as a hotel's "Rooms available" is often its capacity.
    """
    free = draft.free("available", holding=looks_like_number)
    if len(free) != 1 or _time_means(draft, "booked_on"):
        return False
    spaces = [at for at in draft.free("space", "capacity") if _is_the_whole(draft, at, free[0])]
    sold = [at for at in draft.free("cumulative", "per_day", "amount", "rooms") if at not in spaces]
    if sold or not (len(spaces) == 1 or draft.roles.capacity):
        return False
    draft.found["count"], draft.counts_free = free, True
    if not draft.roles.capacity:
        draft.found["capacity"] = spaces
    draft.note(f"{draft.listed(free)} is what is still available. Bookings are the capacity less that.")
    return True


def _is_the_whole(draft: Draft, at: int, part_at: int) -> bool:
    """A capacity is never less than what is free, and it takes fewer values."""
    whole, part = (draft.grid.columns[each] for each in (at, part_at))
    values = [
        np.array([max(readings(text).values(), default=np.nan) for text in each.texts])[each.codes]
        for each in (whole, part)
    ]
    is_steadier = headers.means(whole.name, "capacity") or len(whole.texts) <= len(part.texts)
    return is_steadier and whole.mostly(looks_like_number) and not (values[0] < values[1]).any()


def which_count(candidates: Sequence[str]) -> str:
    if free := [name for name in candidates if headers.means(name, "available")]:
        return (
            f'no column counts the bookings. If "{free[0]}" is what is still free, set available to it, and capacity.'
        )
    listed = some([f'"{name[:40]}"' for name in candidates], 20)
    return (
        f"no column is clearly the count. Set bookings (cumulative), sales (rows add up) or available (still free) to "
        f'one of {listed}, or set counts="one-per-row" if each row is one booking.'
    )


def note_guests(draft: Draft) -> None:
    is_of_stays = draft.has("nights", "check_out") or draft.free("check_out")
    if is_of_stays and draft.has("count") and headers.means(name := draft.first("count").name, "people"):
        draft.note(
            f'"{name}" counts guests, so the figures are guests and not rooms. To count rooms, give their column the '
            'role sales, or set counts="one-per-row" if each row is one room.'
        )


def _rooms_first(draft: Draft, candidates: list[int]) -> list[int]:
    """A hotel sells rooms, however many guests sleep in them."""
    names = draft.names
    others = [at for at in candidates if not headers.means(names[at], "people")]
    if len(others) == len(candidates):
        return candidates
    if rooms := draft.free("rooms") or [at for at in others if re.search("rooms|rms", headers.key(names[at]))]:
        return rooms
    perhaps = [
        at
        for at in draft.free(holding=str.isdecimal)
        if re.search(r"rooms|\brms\b|zimmer|chambres", names[at].lower())
        and _could_count(draft.grid.columns[at], named=False)
    ]
    return list(dict.fromkeys(candidates + perhaps))


def check_no_count_is_missed(draft: Draft) -> None:
    """Each row is about to count as one booking. Ask first, if a column looks like a count.

    A user who has named both axes of a table with many columns has looked at it, and is only told.
    """
    roles, numbers = draft.roles, draft.free(holding=looks_like_number)
    if draft.has("count") or roles.counts:
        return
    is_by_label = draft.has("observed_on") and draft.first("observed_on").name.startswith("@")
    if is_by_label or _time_means(draft, "snapshot_on"):
        # Snapshots list no bookings, so any number could be their count.
        candidates = [at for at in numbers if not headers.is_an_id(draft.names[at])]
    else:
        candidates = [at for at in numbers if _could_count(draft.grid.columns[at])]
        if candidates and roles.departure and (roles.days_before or roles.observed_on) and len(numbers) > _FEW_COLUMNS:
            draft.note(f"Each row counts as one booking. If {draft.listed(candidates)} holds its units, set sales.")
            return
    if candidates:
        draft.ask(which_count([draft.names[at] for at in candidates]))


def _could_count(column: Column, *, named: bool = True) -> bool:
    words = re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", column.name).lower()
    known = [text for text in column.texts if not is_unknown(text)]
    if (named and _NO_COUNT.search(words)) or not all(re.fullmatch(r"-?\d{1,3}([.,]0+)?", text) for text in known):
        return False
    values = np.array([0 if is_unknown(text) else int(re.split("[.,]", text)[0]) for text in column.texts])[
        column.codes
    ]
    is_row_number = len(values) > 3 and bool((np.diff(values) == 1).all())
    is_like_a_count = 1 < values.max() <= _LARGEST_PARTY and np.median(values) <= _USUAL_PARTY
    return bool(is_like_a_count and (values > 0).mean() >= _LEAST_FILLED) and not is_row_number
