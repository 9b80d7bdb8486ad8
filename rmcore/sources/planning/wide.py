"""Finding the numbered count columns of a wide table."""

import re
from collections.abc import Sequence

from rmcore.sources import headers
from rmcore.sources.files.dates import looks_like_date
from rmcore.sources.files.labels import dated_labels
from rmcore.sources.files.numbers import looks_like_number
from rmcore.sources.headers import NumberedHeaders
from rmcore.sources.planning.draft import Draft


def find_family(draft: Draft) -> NumberedHeaders | None:
    """Return the count columns, or None for a table of another layout."""
    roles, wanted = draft.roles, draft.roles.bookings or draft.roles.sales or draft.roles.available
    if roles.days_before or roles.observed_on or roles.counts == "one-per-row":
        return None
    free = set(draft.free())
    found = headers.families([name if at in free else "" for at, name in enumerate(draft.names)])
    if wanted:
        return _named(draft, found, wanted)
    if draft.free("days_before", "lead_time", "booked_on"):
        return None
    if draft.free("snapshot_on") and draft.free("cumulative", "per_day", "amount"):
        return None
    found = [family for family in found if family.could_be_bookings and "+" not in family.stem]
    if not roles.counts:
        found = _without_pickup_windows(draft, found)
    # A stray pair such as "Stop 1" and "Stop 2" is no rival to a run of checkpoints.
    found = [family for family in found if len(family.days) > 2] or found
    if len(found) > 1:
        examples = [next(iter(family.days)) for family in found]
        stem = next(filter(None, (family.stem for family in found)), "")
        draft.ask(
            f"there are several sets of numbered columns, starting with {draft.listed(examples)}. "
            f'Set bookings to what the right headers share, such as bookings="{stem}", or to the list of them.'
        )
    return found[0] if found else None


def _without_pickup_windows(draft: Draft, found: list[NumberedHeaders]) -> list[NumberedHeaders]:
    """ "Pickup 7" beside "Pickup 1" is what came in over the last seven days, not what came in seven days out."""
    has_count = bool(draft.free("cumulative", "amount"))

    def are_windows(family: NumberedHeaders) -> bool:
        days = sorted(family.days.values())
        is_daily = days[-1] - days[0] < len(days)
        looks_back = re.search(r"pick ?up|\bpu\b|\b(?:last|past|change|diff|delta)\b", family.stem)
        return bool(looks_back) and days[0] > 0 and (has_count or not is_daily)

    rest = [family for family in found if not are_windows(family)]
    if found and not rest and not (has_count and (dated_labels(draft.grid) or draft.free("date")[1:])):
        draft.ask(
            f"{draft.listed(list(found[0].days))} are windows of pickup, not counts by days before departure. Such a "
            "report is one night's snapshot: put its date in the file's name or in a column, and give a report for "
            'each night. If they are the sales between checkpoints, set counts="per-day".'
        )
    return rest


def _named(draft: Draft, found: list[NumberedHeaders], wanted: Sequence[str]) -> NumberedHeaders | None:
    parts = [part for name in wanted for part in ([name] if draft.matching(name) else name.split(","))]
    positions = [at for name in parts for at in draft.matching(name)]
    for family in found:
        if len(positions) > 1 and set(positions) <= family.days.keys():
            return NumberedHeaders(family.stem, {at: family.days[at] for at in positions})
        stem = headers.families([f"{wanted[0]} 1", f"{wanted[0]} 2"])
        if not positions and any(headers.key(other.stem) == headers.key(family.stem) for other in stem):
            return family
    return None


def checkpoints(draft: Draft, family: NumberedHeaders) -> dict[int, int]:
    """Return the days before departure of each count column, by its position."""
    names = draft.names
    if odd := [at for at in family.days if headers.has_other_unit(names[at])]:
        draft.ask(f"{draft.listed(odd)} do not count days or weeks. Rename them by days before departure, as in D-30.")
    if after := family.after_departure(names):
        draft.note(f"Left out, as counts from after the day of departure: {draft.listed(after)}.")
    days = {at: day for at, day in family.days.items() if at not in after}
    if headers.says_weeks(draft.grid.parts[0].title) and not any(headers.names_a_unit(names[at]) for at in days):
        draft.note("The title says that the headers count weeks, so each stands for 7 times as many days.")
        days = {at: 7 * day for at, day in days.items()}
    # A column such as "Day of departure" belongs with the numbered ones, but has no number.
    last = draft.free("day_zero", holding=lambda text: looks_like_number(text) and not looks_like_date(text))
    return days | ({last[0]: 0} if len(last) == 1 and 0 not in days.values() else {})
