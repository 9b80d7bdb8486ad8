"""A user's own curves as they stood in hindsight and on past nights, untouched or with planted outliers."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from rmcore.base.arrays import BoolArray, IntArray
from rmcore.base.days import day_date
from rmcore.base.errors import InputError
from rmcore.bookings.curves import LegCurves
from rmcore.bookings.network import Network
from rmcore.evaluation.planting import Planting, plant
from rmcore.evaluation.replay import Replay
from rmcore.evaluation.truth import Truth
from rmcore.sources.export import Export

_HORIZON = 91
_SHARE_LEFT_OPEN = 5

KnownBy = Callable[[Sequence[str], date | None], pl.DataFrame]
"""Gives the booking table of some legs as it was known on a night, or in hindsight."""


@dataclass(frozen=True, eq=False)
class ReplayedLeg:
    hindsight: LegCurves
    nights: tuple[LegCurves, ...]


@dataclass(frozen=True, eq=False)
class Replayed:
    legs: tuple[ReplayedLeg, ...]
    legs_in_all: int


@dataclass(frozen=True, eq=False)
class PlantedNetwork(Network):
    """A leg stands in it once for each look and each night."""

    truth: tuple[Truth, ...] = ()


def largest_legs(departures_by_leg: Iterable[tuple[str, int]], most: int) -> list[str]:
    return [leg for leg, _ in sorted(departures_by_leg, key=lambda pair: (-pair[1], pair[0]))[:most]]


def sizes_in(export: Export) -> list[tuple[str, int]]:
    """Return each leg with the number of its departures."""
    return export.table.group_by("leg").agg(pl.col("departure").n_unique()).rows()


def known_in(export: Export) -> KnownBy:
    return lambda legs, night: export.known_by(night).table.filter(pl.col("leg").is_in(legs))


def replay_largest(
    sizes: Sequence[tuple[str, int]], known_by: KnownBy, settings: Replay, most_departures: int | None
) -> Replayed:
    history = Network.known_on(None, known_by(largest_legs(sizes, settings.replay_legs), None))
    return replay(sizes, history, known_by, settings, most_departures)


def replay(
    sizes: Sequence[tuple[str, int]], history: Network, known_by: KnownBy, settings: Replay, most_departures: int | None
) -> Replayed:
    """Cut the largest legs at each night. Only then are they thinned, because that bridges gaps."""
    names = largest_legs(sizes, settings.replay_legs)
    if not names:
        raise InputError("The records hold no bookings. Name a file, or run offpace ingest first.")
    hindsight = {}
    for curves in history.with_confirmed({}).part((tuple(names),)).whole().legs:
        latest = curves.departures[-(most_departures or len(curves.departures)) :]
        hindsight[curves.leg] = _thinned(curves, _days_to_keep(curves), latest)
    nights = {leg: nights_to_replay(curves, settings) for leg, curves in hindsight.items()}
    cut: dict[str, list[LegCurves]] = {leg: [] for leg in names}
    for night in sorted(set().union(*nights.values()), reverse=True):
        table = known_by([leg for leg in names if night in nights[leg]], day_date(night))
        for curves in Network.known_on(day_date(night), table).whole().legs:
            thinned = _thinned(curves, hindsight[curves.leg].days, hindsight[curves.leg].departures)
            cut[curves.leg] += [thinned] if (thinned.latest >= 0).any() else []
    return Replayed(tuple(ReplayedLeg(hindsight[leg], tuple(cut[leg])) for leg in names), len(sizes))


def _days_to_keep(curves: LegCurves) -> IntArray:
    """Daily curves are thinned to their checkpoints within 91 days, which keeps a backtest to minutes."""
    days = curves.days[curves.checkpoints]
    return days if len(days) == len(curves.days) else days[days <= max(_HORIZON, days[-1])]


def _thinned(curves: LegCurves, days: IntArray, departures: IntArray) -> LegCurves:
    rows, columns = np.isin(curves.departures, departures), np.isin(curves.days, days)
    values = curves.values if columns.all() else curves.filled
    return replace(curves, values=values, prices=None, offered_prices=None).part(rows, columns)


def nights_to_replay(curves: LegCurves, settings: Replay) -> range:
    """The last night leaves room for departures that are open, with their later counts known."""
    observed = curves.observed_on[~np.isnan(curves.values)]
    room = min(int(curves.days[0]), len(curves.departures) // _SHARE_LEFT_OPEN)
    last = min(int(observed.max()), int(curves.departures[-1]) - room)
    return range(last, int(observed.min()) - 1, -settings.replay_every)[: settings.replay_nights]


def plant_in_replay(
    replayed: Replayed, planting: Planting, intervals: Sequence[int], seed: int, replication: int
) -> PlantedNetwork:
    """Plant once in each leg. Then show it after each number of checkpoints, at departure, and on each night."""
    at_departure = max(len(leg.hindsight.days) for leg in replayed.legs)
    if max(intervals, default=0) > at_departure:
        raise InputError(f"intervals go past the {at_departure} checkpoints of the bookings.")
    views, truth = [], []
    for leg in replayed.legs:
        altered, planted = plant(leg.hindsight, planting, seed, replication)
        for interval, real in _views(leg, sorted({*intervals, at_departure})):
            view, is_outlier, is_hidden = _overlaid(real, altered, planted)
            views.append(view)
            truth.append(Truth(replication, interval, is_outlier, is_hidden, view.departures, view.night))
    return PlantedNetwork(tuple(views), truth=tuple(truth))


def _views(leg: ReplayedLeg, intervals: Sequence[int]) -> Iterator[tuple[int | None, LegCurves]]:
    whole = leg.hindsight
    for seen in intervals:
        yield seen, replace(whole, values=np.where(np.arange(len(whole.days)) < seen, whole.values, np.nan))
    for night in leg.nights:
        yield None, night


def _overlaid(real: LegCurves, altered: LegCurves, planted: BoolArray) -> tuple[LegCurves, BoolArray, BoolArray]:
    rows, columns = np.searchsorted(altered.departures, real.departures), np.searchsorted(-altered.days, -real.days)
    is_outlier = planted[rows]
    values = np.where(is_outlier[:, None] & ~np.isnan(real.values), altered.values[np.ix_(rows, columns)], real.values)
    differs = (np.abs(values - real.values) > 0).any(axis=1)
    return replace(real, values=values), is_outlier, is_outlier & ~differs
