"""Putting the evidence into the analyst's words."""

from dataclasses import dataclass

import numpy as np

from rmcore.arrays import FloatArray, IntArray
from rmcore.detection.pace.evidence import BEND, RECENT, STALL, TILT, VOLUME
from rmcore.detection.verdicts import amount, when

_ALSO_LAST_YEAR = 2.0


@dataclass(frozen=True, eq=False)
class Case:
    """One departure, up to its latest checkpoint."""

    days: IntArray
    values: FloatArray
    expected: FloatArray
    low: FloatArray
    high: FloatArray
    parts: FloatArray
    signs: FloatArray
    recent_from: int
    sold_out: bool
    year_earlier: float


def direction_and_remark(case: Case) -> tuple[bool, str]:
    """Return whether the departure is high, and what to say after its standing."""
    chief = int(case.parts.argmax())
    outside = not case.low[-1] <= case.values[-1] <= case.high[-1]
    if case.sold_out:
        is_high = case.signs[VOLUME] > 0 or case.values[-1] > case.expected[-1]
    elif outside and chief != STALL:
        is_high = case.values[-1] > case.expected[-1]
    elif chief in (TILT, BEND):
        is_high = case.values[-1] >= case.expected[-1]
    else:
        is_high = case.signs[chief] > 0
    remarks = [
        "sold out" if case.sold_out else _stalled(case) if case.parts[STALL] > 0 else _recent(case),
        _earlier(case) if chief < RECENT else "",
    ]
    if abs(case.year_earlier) > _ALSO_LAST_YEAR and (case.year_earlier > 0) == is_high:
        remarks.append(f"also {'high' if is_high else 'low'} a year earlier")
    return bool(is_high), "; ".join(filter(None, remarks))


def _stalled(case: Case) -> str:
    since = len(case.values) - int(np.cumprod(case.values[::-1] == case.values[-1]).sum())
    return f"no change since {case.days[since]} days before"


def _recent(case: Case) -> str:
    start = case.recent_from
    if start < 0 or np.isnan(case.values[start]):
        return ""
    span = case.days[start] - case.days[-1]
    period = "the last week" if span == 7 else f"the last {span} days"
    pickup, expected = (round(float(line[-1] - line[start])) for line in (case.values, case.expected))
    what = f"{amount(-pickup)} cancelled, net," if pickup < 0 else f"{amount(pickup) if pickup else 'none'} of them"
    return f"{what} in {period} (expected {f'a fall of {-expected:,}' if expected < 0 else f'{expected:,}'})"


def _earlier(case: Case) -> str:
    """Name the earlier checkpoint that lay furthest out, if it tells more than the latest one."""
    gaps = np.where((case.values < case.low) | (case.values > case.high), case.values - case.expected, 0)
    at = int(np.abs(gaps).argmax())
    if abs(gaps[at]) <= max(1.5 * (case.values[-1] - case.expected[-1]) * np.sign(gaps[at]), 2):
        return ""
    standing = f"{amount(case.values[at])} {when(case.days[at])}, expected {amount(case.expected[at])}"
    return f"was {'ahead' if gaps[at] > 0 else 'behind'} with {standing}"
