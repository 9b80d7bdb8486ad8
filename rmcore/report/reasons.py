"""The words for what was found about a departure."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from rmcore.base.days import WEEK
from rmcore.detectors.result import FEWEST_CURVES
from rmcore.report.numbers import counted, number
from rmcore.scoring.remarks import Kind, Remark

OPENED_LATE = "its sales opened late"
_EVIDENCE = (Kind.STALL, Kind.RECENT_PICKUP, Kind.EARLIER_GAP, Kind.EARLIER_PICKUP, Kind.STEADY_LEAD, Kind.FURTHEST_OUT)


class Position(NamedTuple):
    """Where a departure stands. The fields are columns of its row, and null if it is not scored."""

    score: float | None
    observed: float
    days_before: int
    expected: float
    expected_low: float
    expected_high: float
    direction: str


def reason(position: Position, remarks: Sequence[Remark]) -> str:
    """
    >>> reason(Position(3.0, 112, 21, 70.2, 55, 86, "high"), [Remark("A", 0, Kind.SOLD_OUT)])
    '112 on the books at 21 days, expected 70 (55 to 86); sold out'
    """
    if position.score is None:
        return f"not scored: {remark_words(remarks[0])}"
    words = [remark_words(remark, position) for remark in remarks]
    standing = (
        f"{number(position.observed)} on the books {_when(position.days_before)}, expected "
        f"{number(position.expected)} ({number(position.expected_low)} to {number(position.expected_high)})"
    )
    is_inside = (
        position.expected_low is not None and position.expected_low <= position.observed <= position.expected_high
    )
    if is_inside and remarks and remarks[0].kind in _EVIDENCE:
        words[0] = f"the total is inside that band, but it came in an unusual way: {words[0]}"
    return "; ".join([standing, *words])


def plain_reason() -> pl.Expr:
    """The `reason` of a scored departure without remarks. It is null where a figure needs a thousands separator."""
    figures = [pl.col(name).round() for name in ("observed", "expected", "expected_low", "expected_high")]
    days = pl.col("days_before")
    when = pl.when(days == 0).then(pl.lit("departure")).when(days == 1).then(pl.lit("1 day"))
    is_plain = pl.all_horizontal(each.abs() < 1000 for each in (*figures, days))
    observed, *expected = (each.cast(pl.Int64, strict=False) for each in figures)
    words = pl.format(
        "{} on the books at {}, expected {} ({} to {})", observed, when.otherwise(pl.format("{} days", days)), *expected
    )
    return pl.when(is_plain, pl.col("score").is_not_null()).then(words)


def remark_words(remark: Remark, position: Position | None = None) -> str:
    """Say one remark. Those that explain a score need the departure's position."""
    is_high = position is not None and position.direction == "high"
    match remark.kind:
        case Kind.TOO_FEW_PEERS:
            needed = FEWEST_CURVES - 1
            return f"only {remark.count} other departures are known {_when(remark.days)}, and {needed} are needed"
        case Kind.NOT_ON_SALE:
            return "it seems not to be on sale yet, like its neighbours"
        case Kind.NO_USABLE_COUNT:
            return "no usable count of this departure is known"
        case Kind.NOT_IN_THE_DATA:
            return "it should be selling, but has no row in the data"
        case Kind.LEG_FAILED:
            return "the leg failed"
        case Kind.SOLD_OUT:
            return "sold out"
        case Kind.STALL:
            return f"no change since {remark.days} days before"
        case Kind.RECENT_PICKUP:
            return _recent_pickup(remark)
        case Kind.EARLIER_GAP:
            side = "ahead" if remark.observed > remark.expected else "behind"
            return f"was {side} with {number(remark.observed)} {_when(remark.days)}, expected {number(remark.expected)}"
        case Kind.EARLIER_PICKUP:
            period = f"from {remark.count} to {counted(remark.days, 'day')} before"
            return f"{number(remark.observed)} booked, net, {period} (expected {number(remark.expected)})"
        case Kind.STEADY_LEAD:
            side = "above" if remark.observed > 0 else "below"
            return f"it has run {number(abs(remark.observed))} {side} the expected, on average, since sales opened"
        case Kind.FURTHEST_OUT:
            side = "above" if is_high else "below"
            return f"furthest out {_when(remark.days)}, {number(remark.observed)} {side} expected"
        case Kind.ALSO_LAST_YEAR:
            return f"also {'high' if is_high else 'low'} a year earlier"
        case Kind.DATES_AROUND:
            return f"the dates around it would suggest {number(remark.expected)}"
        case Kind.OPENED_LATE:
            return OPENED_LATE
        case Kind.BORROWED_HISTORY:
            return "the leg has little history, so some is borrowed from similar legs"


def _when(days_before: int) -> str:
    return "at departure" if days_before == 0 else f"at {counted(days_before, 'day')}"


def _recent_pickup(remark: Remark) -> str:
    period = "the last week" if remark.days == WEEK else f"the last {remark.days} days"
    pickup, expected = round(remark.observed), round(remark.expected)
    usual = f"a fall of {-expected:,}" if expected < 0 else f"{expected:,}"
    if pickup < 0:
        instead = usual if expected < 0 else counted(expected, "booking") if expected else "no change"
        return f"{-pickup:,} cancelled, net, in {period}, where {instead} {'were' if expected > 1 else 'was'} expected"
    return f"{f'{pickup:,}' if pickup else 'none'} of them in {period} (expected {usual})"
