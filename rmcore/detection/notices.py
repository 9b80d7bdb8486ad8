"""What the analyst should know about a leg as a whole. Texts name no leg, so that equal ones can be shown once."""

import re

import numpy as np

from rmcore.arrays import BoolArray
from rmcore.bookings.curves import LegCurves
from rmcore.bookings.faults import Fault, Shock
from rmcore.bookings.files.dates import day_date
from rmcore.detection.scores import FAULT, Notice


def horizon_notices(curves: LegCurves, shortened: BoolArray) -> list[Notice]:
    spells = np.flatnonzero(np.diff(shortened, prepend=False, append=False)).reshape(-1, 2)
    dates = [(day_date(curves.departures[start]), day_date(curves.departures[end - 1])) for start, end in spells]
    text = "Departures from {} to {} seem to have gone on sale late. Their expected curves allow for that."
    return [(curves.leg, "shortened horizon", first, text.format(first, last)) for first, last in dates]


def fallback_notices(leg: str, notes: list[str]) -> list[Notice]:
    """Give one notice for each kind of fallback, however many days it was taken on."""
    kinds = {re.sub(r"[\d,]+", "", note): note for note in notes}
    return [(leg, "fallback", None, note) for note in kinds.values()]


def fault_notices(leg: str, faults: list[Fault]) -> list[Notice]:
    def text(fault: Fault) -> str:
        day = day_date(fault.day)
        if fault.kind == "blank":
            return f"The snapshot of {day} is blank or missing. Curves are bridged across it."
        doubt = " If the jump lasts, it will become an alert for the leg." if fault.unconfirmed else ""
        return f"In the snapshot of {day}, nearly every count is {fault.kind}. It is kept out of the scores.{doubt}"

    return [(leg, FAULT, day_date(fault.day), text(fault)) for fault in faults]


def describe_shock(shock: Shock) -> str:
    change = f"{'rose' if shock.factor > 1 else 'fell'} by about {abs(shock.factor - 1):.0%}"
    return f"the whole leg {change} on {day_date(shock.day)} and stayed there, over {len(shock.rows)} departures"
