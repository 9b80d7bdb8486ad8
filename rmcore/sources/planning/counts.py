"""Finding the column that counts, and what its header tells of the counts."""

import re

import numpy as np

from rmcore.sources import headers
from rmcore.sources.files.grid import Column, is_unknown
from rmcore.sources.files.numbers import looks_like_number
from rmcore.sources.planning.draft import Draft

_SETTING = "bookings (cumulative) or sales (rows add up)"
_NO_COUNT = re.compile(
    r"night|\blos\b|length|duration|\bstay|adult|child|bab(?:y|ies)|infant|\bage\b|day|\bdow\b|week|month|year|quarter|hour"
    r"|minute|time|class|type|categ|code|status|channel|segment|\bid\b|\bref|\bno\b|\bnr\b|number$|price|rate|fare|cost|fee"
    r"|amount|total|paid|revenue|discount|coach|floor|rating|score|version|previous|change|request|agent|index|column|%"
)
_LARGEST_PARTY = 500
_FEW_COLUMNS = 2


def infer_count(draft: Draft) -> bool | None:
    """Find the count column, and say whether the headers make it cumulative."""
    roles = draft.roles
    if draft.has("count") or roles.counts == "one-per-row":
        return None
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
    return False if headers.means(draft.first("days_before", "observed_on").name, "booked_on") and not plain else None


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
    """Each row is about to count as one booking. Ask first, if a column looks like the size of the party.

    A user who has named the roles of a table with many columns has looked at it, and is only told.
    """
    roles = draft.roles
    if draft.has("count") or roles.counts:
        return
    candidates = [at for at in draft.free(holding=looks_like_number) if _could_count(draft.grid.columns[at])]
    if not candidates:
        return
    if (roles.days_before or roles.observed_on) and len(draft.free(holding=looks_like_number)) > _FEW_COLUMNS:
        draft.note(f"Each row counts as one booking. If {draft.listed(candidates)} holds its units, set sales.")
    else:
        draft.ask(
            f"no column is clearly the count. Set {_SETTING} to one of {draft.listed(candidates)}, "
            'or set counts="one-per-row" if each row is one booking.'
        )


def _could_count(column: Column, *, named: bool = True) -> bool:
    words = re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", column.name).lower()
    known = [text for text in column.texts if not is_unknown(text)]
    if (named and _NO_COUNT.search(words)) or not all(re.fullmatch(r"-?\d{1,3}([.,]0+)?", text) for text in known):
        return False
    values = np.array([0 if is_unknown(text) else int(re.split("[.,]", text)[0]) for text in column.texts])[
        column.codes
    ]
    is_row_number = len(values) > 3 and bool((np.diff(values) == 1).all())
    return bool(1 < values.max() <= _LARGEST_PARTY and 1 <= np.median(values) <= 20) and not is_row_number
