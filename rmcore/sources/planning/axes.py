"""Finding a table's two axes of time: the departure, and when a row was observed or booked."""

import re

import numpy as np

from rmcore.base.days import day_number
from rmcore.sources import headers
from rmcore.sources.files.across import HEADER
from rmcore.sources.files.dates import looks_like_date, readings
from rmcore.sources.files.grid import Column
from rmcore.sources.files.labels import date_in, dated_labels, label_of
from rmcore.sources.keys import looks_like_key
from rmcore.sources.planning.draft import Draft

_OTHER_DATE = re.compile(
    "cancel|cxl|storn|annul|refund|modif|chang|updat|edit|birth|dob|expir|valid|paid|pay|due|status|return|load|etl"
)
_WHEN = ("snapshot_on", "booked_on")
_SAMPLE = 2_000
_NEARLY_ALL = 0.95


def infer_departure(draft: Draft, *, is_wide: bool) -> None:
    def dated(text: str) -> bool:
        return looks_like_date(text) or looks_like_key(text) or bool(draft.roles.date_format and text[0].isdigit())

    parts = [draft.free(part) for part in ("year", "month", "day")]
    departures, arrivals = draft.free("departure", holding=dated), draft.free("arrival", holding=dated)
    if all(len(part) == 1 for part in parts):
        departures = [at for at in departures if at not in parts[2]]
    if departures and arrivals and re.search("hotel|night|room|guest|property|check", " ".join(draft.names).lower()):
        draft.ask(
            f"any of {draft.listed(arrivals + departures)} could be the date of the stay. Set departure to its first "
            "night, and check_out to the day on which it ends."
        )
    if draft.choose("departure", departures or arrivals):
        return
    if all(len(part) == 1 for part in parts):
        draft.found["departure"] = [part[0] for part in parts]
    elif not (
        draft.choose("departure", _later_axis(draft))
        or draft.choose("departure", draft.free("date", holding=dated) or draft.free(holding=looks_like_key))
        or draft.choose("departure", draft.free("departure", "arrival"))
        or _by_values(draft, "departure", _only_other_date(draft, is_wide=is_wide))
        or (not _plain_dates(draft) and (is_wide or _says_when(draft)) and _from_label(draft, "departure"))
    ):
        dates = _plain_dates(draft)
        draft.ask(f"no column is clearly the departure date. Set departure to one of {draft.listed(dates or None)}.")


def infer_time(draft: Draft) -> None:
    has_count = draft.has("count") or draft.free("cumulative", "per_day", "amount", "rooms", "available")
    if not (
        draft.has("days_before", "observed_on")
        or draft.choose("days_before", [at for at in draft.free("days_before", "lead_time") if _is_lead(draft, at)])
        or draft.choose("observed_on", draft.free(*_WHEN))
        or draft.choose("observed_on", _dated_headers(draft) or draft.free("date", holding=looks_like_date))
        or _by_values(draft, "observed_on", _earlier_dates(draft))
        or (has_count and _from_label(draft, "observed_on"))
    ):
        draft.ask(
            "no column clearly says when a row was observed or booked, and there are no numbered columns. "
            f"Set days_before or observed_on to one of {draft.listed(draft.free() or None)}. If the date is in the "
            "name of the file or in the title, set observed_on to @file or @title."
        )


def days_a_step(draft: Draft) -> int:
    if not draft.has("days_before"):
        return 1
    header = draft.first("days_before").name
    by_title = headers.says_weeks(draft.grid.parts[0].title) and not headers.names_a_unit(header)
    if not (by_title or headers.says_weeks(header)):
        return 1
    draft.note(f'"{header}" counts weeks{", as the title says" * by_title}, so each stands for 7 days.')
    return 7


def _is_lead(draft: Draft, at: int) -> bool:
    """A bare "Days" beside a date of booking is more likely the length of a stay."""
    if headers.has_other_unit(draft.names[at]):
        draft.ask(f"{draft.listed([at])} does not count days. Turn it into days, or give observed_on instead.")
    return headers.key(draft.names[at]) != "days" or not draft.free(*_WHEN)


def _says_when(draft: Draft) -> bool:
    return draft.has("days_before", "observed_on") or bool(draft.free("days_before", "lead_time", *_WHEN))


def _dated_headers(draft: Draft) -> list[int]:
    return [at for at in draft.free() if draft.grid.columns[at].name == HEADER]


def _plain_dates(draft: Draft) -> list[int]:
    """Return the columns of dates whose header says nothing of them. A bare number could as well be a price."""
    known = draft.free(*_WHEN, "departure", "arrival", "check_out", "cancelled_on")
    dates = draft.free(holding=lambda text: looks_like_date(text) and not re.fullmatch(r"\d{5}([.,]\d*)?", text))
    return [at for at in dates if at not in known and not _OTHER_DATE.search(headers.key(draft.grid.columns[at].name))]


def _later_axis(draft: Draft) -> list[int]:
    """Of dates across and dates down, the later are the departures."""
    across = _dated_headers(draft)
    down = [at for at in _plain_dates(draft) if at not in across]
    if not across or not down or _says_when(draft):
        return across
    columns = draft.grid.columns
    if len(down) == 1 and _comes_first(columns[down[0]], columns[across[0]]):
        return across
    return down if len(down) > 1 or _comes_first(columns[across[0]], columns[down[0]]) else down + across


def _only_other_date(draft: Draft, *, is_wide: bool) -> list[int]:
    """Where the other axis is known, or the names of many files give it, a lone column of dates is the departure."""
    is_dated = len(draft.grid.parts) > 1 and dated_labels(draft.grid)
    return _plain_dates(draft) if is_wide or is_dated or _says_when(draft) else []


def _earlier_dates(draft: Draft) -> list[int]:
    """In a stay, an earlier date could be its first night, so only a table that shows no sign of stays is read so."""
    is_of_stays = re.search("room|guest|night|hotel|adult", " ".join(draft.names).lower())
    if len(draft.found.get("departure", [])) != 1 or is_of_stays:
        return []
    return [at for at in _plain_dates(draft) if _comes_first(draft.grid.columns[at], draft.first("departure"))]


def _by_values(draft: Draft, role: str, candidates: list[int]) -> bool:
    if len(candidates) == 1:
        draft.found[role] = candidates
        draft.note(f"{draft.listed(candidates)} is read as {role}, by its dates.")
    return len(candidates) == 1


def _comes_first(early: Column, late: Column) -> bool:
    """Say whether one column's date is nearly never after the other's, and often before it."""
    rows = range(0, len(early.codes), len(early.codes) // _SAMPLE + 1)
    pairs = [(readings(early.cell(row)), readings(late.cell(row))) for row in rows]
    for order in ("dmy", "mdy", "ymd"):
        gaps = np.array([day_number(b[order]) - day_number(a[order]) for a, b in pairs if order in a and order in b])
        if 2 * len(gaps) > len(pairs) and (gaps >= 0).mean() >= _NEARLY_ALL and (gaps > 0).mean() > 0.5:
            return True
    return False


def _from_label(draft: Draft, role: str) -> bool:
    """Take the date from the label that differs most between the files. Labels that disagree are a question."""
    taken = [draft.first("departure").name] if draft.has("departure") else []
    labels = [label for label in dated_labels(draft.grid) if label not in (*taken, draft.roles.observed_on)]
    if not labels:
        return False
    dates = {label: [date_in(label_of(part, label)) or "" for part in draft.grid.parts] for label in labels}
    best = dates[labels[0]]
    rivals = [label for label in labels[1:] if len(set(dates[label])) == len(set(best)) and label != "@folder"]
    for rival in rivals:
        if any(
            set(readings(a).values()).isdisjoint(readings(b).values()) for a, b in zip(best, dates[rival], strict=True)
        ):
            draft.ask(f"{labels[0]} and {rival} hold different dates. Set {role} to the right one.")
    draft.found[role] = draft.locate(labels[:1], role)
    return True
