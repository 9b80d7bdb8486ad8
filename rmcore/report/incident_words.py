"""The words for an incident: where and when, the evidence, and what to do."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import polars as pl

from rmcore.incidents.incident import Incident, IncidentKind
from rmcore.incidents.leg_sets import LegSetKind
from rmcore.report.cause_words import with_cause
from rmcore.report.numbers import counted, day_words, how_often, money, number, price, some_of
from rmcore.report.suggestions import ADVICE, advice_table
from rmcore.response.advice import Advice

_FINDING = pl.Schema(
    {"title": pl.String(), "legs": pl.List(pl.String), "first_departure": pl.Date(), "last_departure": pl.Date()}
    | {"departures": pl.Int64(), "since": pl.Date(), "direction": pl.String(), "kind": pl.String()}
    | dict.fromkeys(("observed", "expected", "units_at_stake", "revenue_at_stake", "by_chance"), pl.Float64())
    | dict.fromkeys(("reason", "event"), pl.String())
)
ON_THE_BOOKS = ("on_the_books", "expected_on_the_books")
_LATER = pl.Schema(dict.fromkeys(ON_THE_BOOKS, pl.Float64()))
LATEST_COLUMNS = (*ON_THE_BOOKS, "likely_cause")
"""The columns that came later stand last, so that each of the others keeps its place."""
_JOINED = _FINDING | ADVICE | _LATER
COLUMNS = pl.Schema({name: _JOINED[name] for name in sorted(_JOINED, key=lambda name: name == "likely_cause")})

_NAMED_LEGS = 2
_MOST_OF_A_SET = 0.7
_LEAST_FOR_A_RATIO = 5
"""Below this, a ratio would not fit the rounded figures beside it."""
_OWN_MOVE = 0.4
"""A segment stands out if its share of the excess is this far along from its usual share to all of it."""


def incident_table(
    incidents: Sequence[Incident], advices: Sequence[Advice], currency: str | None = None
) -> pl.DataFrame:
    """Return a row of `COLUMNS` for each incident."""
    rows = [
        {name: getattr(each, name) for name in _FINDING if hasattr(each, name)}
        | {"legs": list(each.legs), "kind": each.kind.value, "title": title(each)}
        | {"reason": with_cause(reason(each, currency), advice.cause, each.departures, currency)}
        for each, advice in zip(incidents, advices, strict=True)
    ]
    later = pl.DataFrame([[getattr(each, name) for name in _LATER] for each in incidents], _LATER, orient="row")
    return (
        pl.DataFrame(rows, _FINDING)
        .hstack(advice_table(advices, currency, of_incidents=True))
        .hstack(later)
        .select(*COLUMNS)
    )


def title(incident: Incident) -> str:
    return f"{_where(incident)}, {date_span(incident.first_departure, incident.last_departure)}"


def date_span(first: date, last: date) -> str:
    """
    >>> date_span(date(2025, 6, 20), date(2025, 6, 21)), date_span(date(2024, 12, 30), date(2025, 1, 2))
    ('20 to 21 Jun 2025', '30 Dec 2024 to 2 Jan 2025')
    """
    end = day_words(last)
    if first == last:
        return f"{last:%a} {end}"
    month = "" if (first.year, first.month) == (last.year, last.month) else f" {first:%b}"
    return f"{first.day}{month}{'' if first.year == last.year else f' {first.year}'} to {end}"


def _where(incident: Incident) -> str:
    legs, scope = incident.legs, incident.scope
    is_network = scope.origin is LegSetKind.NETWORK
    if len(legs) > 1 and len(legs) >= scope.legs:
        return "The whole network" if is_network else f"{scope.name} ({counted(len(legs), 'leg')})"
    if len(legs) <= _NAMED_LEGS:
        return " and ".join(legs)
    if is_network and len(legs) < _MOST_OF_A_SET * scope.legs:
        return some_of(list(legs), _NAMED_LEGS)
    return f"{'Most of the network' if is_network else scope.name} ({len(legs):,} of {counted(scope.legs, 'leg')})"


def reason(incident: Incident, currency: str | None = None) -> str:
    parts = [_evidence(incident, currency), *_segments(incident)]
    if 0 < (absent := incident.without_count) < incident.departures:
        parts.append(f"{absent:,} of the departures {'has' if absent == 1 else 'have'} no count in the data")
    if incident.against_last_year is not None:
        parts.append(f"bookings have drifted to {incident.against_last_year:.0%} of those of a year earlier")
    if incident.is_lasting:
        parts.append("it has lasted for weeks, and is the new level")
    if count := incident.borrowing_legs:
        whose = "the leg is new, so its" if len(incident.legs) == 1 else f"for {counted(count, 'new leg')}, the"
        parts.append(f"{whose} expectation is borrowed from similar legs")
    return "; ".join(parts)


def _evidence(incident: Incident, currency: str | None) -> str:
    observed, expected = number(incident.observed), number(incident.expected)
    over = "" if incident.departures == 1 else f" on {counted(incident.departures, 'departure')}"
    if incident.kind is IncidentKind.NOT_SELLING:
        return f"nothing is on the books{over}, where {expected} were expected"
    if incident.since is None:
        return f"{observed} on the books{over}, against {expected} expected{_change(incident)}"
    when = f"on {incident.since}" if incident.days == 1 else f"in the {incident.days} days from {incident.since}"
    if not incident.is_counted_daily:
        when = f"since {'its last count' if incident.departures == 1 else 'their last counts'} before {incident.since}"
    if incident.prices:
        paid, due = (money(price(each), currency) for each in incident.prices)
        amount = money(number(abs(incident.revenue_at_stake or 0)), currency)
        stake = f"{amount} {'more revenue' if incident.is_high else 'of revenue lost'}"
        booked = f"{number(incident.units_at_stake)} booked{over} {when}"
        return f"{booked} at a mean price of {paid}, against {due} expected: {stake}"
    usual = f"{expected} {'was' if round(incident.expected) == 1 else 'were'}"
    if round(incident.expected) < 0:
        usual = f"a fall of {number(-incident.expected)} was"
    if incident.kind is IncidentKind.STALL:
        return f"no booking{over} {when}, where {usual} expected"
    if incident.observed < 0:
        instead = f"{expected} bookings were" if round(incident.expected) > 1 else usual
        return f"{number(-incident.observed)} cancelled, net,{over} {when}, where {instead} expected"
    but = "; the total on the books is near to the expected" if incident.kind is IncidentKind.TIMING else ""
    net = ", net of cancellations," if incident.kind is IncidentKind.CANCELLATIONS else ""
    return f"{observed} booked{net}{over} {when}, where {usual} expected{_change(incident)}{but}"


def _segments(incident: Incident) -> list[str]:
    """Name the segment that moved, if it has much more of the excess than of the expected."""
    excess = sum(each.excess for each in incident.segments)
    if not excess:
        return []
    top = incident.segments[0]
    share, usual = top.excess / excess, top.expected / incident.expected if incident.expected else 0
    if share - usual < _OWN_MOVE * (1 - usual):
        return ["no one segment stands out"]
    return [f"the segment {top.name} moved most, with {number(top.observed)} against {number(top.expected)}"]


def _change(incident: Incident) -> str:
    if incident.expected < _LEAST_FOR_A_RATIO:
        return ""
    ratio = incident.observed / incident.expected
    return f" ({ratio:,.0f} times as many)" if ratio >= 3 else f" ({ratio - 1:+.0%})"


def candidate(row: Mapping[str, Any]) -> str:
    """Word a row of `COLUMNS` that is not on the list."""
    return f"{row['title']}, {row['direction']}: {row['reason']}. Chance gives this {how_often(row['by_chance'])}."
