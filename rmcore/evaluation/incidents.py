"""How well a list finds the incidents that are planted in one night's network."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from rmcore.base.days import day_date, day_number
from rmcore.bookings.curves import LegCurves
from rmcore.bookings.network import Network
from rmcore.evaluation.backtest import KnownBy, largest_legs, nights_to_replay
from rmcore.evaluation.events import EventKind, PlantedEvent, Region
from rmcore.evaluation.projections import finals_of
from rmcore.evaluation.replay import Backtest
from rmcore.forecast.network import Assumptions, FittedBatches
from rmcore.incidents.finding import incidents_in
from rmcore.incidents.groups_and_calendar import GroupsAndCalendar
from rmcore.incidents.incident import Incident
from rmcore.incidents.settings import IncidentBudget
from rmcore.screening.mask import ScreenedBatches

Lister = Callable[[Network], list[Region]]
"""Gives the first rows of a night's list."""

FIRST_ROWS = 3
TRIALS = pl.Schema(
    {"night": pl.Date, "kind": pl.String, "found": pl.Boolean, "days_of_warning": pl.Int64, "rows": pl.Int64}
)
_LONGEST_LOOK_BACK = 21
_EARLIER_LOOKS = 2


@dataclass(frozen=True, eq=False)
class Nights:
    networks: tuple[Network, ...]
    finals: pl.DataFrame
    """What each departure ended with."""


@dataclass(frozen=True, eq=False)
class Trials:
    trials: pl.DataFrame
    """A row of `TRIALS` for each planted event. `rows` is the length of that night's list with nothing planted."""


def past_nights(sizes: Sequence[tuple[str, int]], known_by: KnownBy, settings: Backtest) -> Nights:
    """Cut the largest legs, as one network, at the nights on which the largest of all is replayed."""
    names = largest_legs(sizes, settings.replay_network)
    largest = Network.known_on(None, known_by(names[:1], None)).whole().legs if names else ()
    nights = [day_date(night) for curves in largest for night in nights_to_replay(curves, settings)]
    networks = tuple(Network.known_on(night, known_by(names, night)).whole() for night in nights)
    return Nights(networks, finals_of(known_by(names, None)))


def region_of(incident: Incident) -> Region:
    first, last = day_number(incident.first_departure), day_number(incident.last_departure)
    return Region(incident.legs, first, last, incident.is_high)


def scanned(network: Network, budget: IncidentBudget) -> list[Region]:
    fitted = FittedBatches(ScreenedBatches(network), Assumptions())
    return list(map(region_of, incidents_in(fitted, GroupsAndCalendar(), budget).listed))


def first_rows_of_scan(network: Network) -> list[Region]:
    return scanned(network, IncidentBudget(top=FIRST_ROWS))


def planted_events(network: Network, seed: int) -> Iterator[PlantedEvent]:
    """Yield one event of each kind that the network has room for. Each is planted by itself."""
    night = network.legs[0].night if network.legs else None
    random = np.random.default_rng([seed, night or 0])
    for kind in EventKind:
        if night is not None and (event := PlantedEvent.drawn(kind, network.legs, night, random)):
            yield event


def is_found(event: PlantedEvent, network: Network, lister: Lister) -> bool:
    legs = event.planted_in(network.legs)
    return any(event.region.is_found_by(row, legs) for row in lister(Network(legs)))


def try_night(network: Network, budget: IncidentBudget, seed: int) -> Trials:
    rows, trials = len(scanned(network, budget)), []
    for event in planted_events(network, seed):
        found = is_found(event, network, first_rows_of_scan)
        trials.append(
            (day_date(event.night), event.kind.value, found, _warning(event, network) if found else None, rows)
        )
    return Trials(pl.DataFrame(trials, TRIALS, orient="row"))


def _warning(event: PlantedEvent, network: Network) -> int:
    """Return the days from the first night that lists the event to its middle departure, of three that are tried."""
    first, step = event.night, max(min(event.days, _LONGEST_LOOK_BACK) // (_EARLIER_LOOKS + 1), 1)
    for _ in range(_EARLIER_LOOKS):
        earlier = Network(tuple(filter(None, (_as_known_on(first - step, curves) for curves in network.legs))))
        if not is_found(event, earlier, first_rows_of_scan):
            break
        first -= step
    return int(np.median([day for _, day in event.region.cells(network.legs)])) - first


def _as_known_on(night: int, curves: LegCurves) -> LegCurves | None:
    values = np.where(curves.observed_on <= night, curves.values, np.nan)
    rows = np.asarray(~np.isnan(values).all(axis=1))
    return replace(curves, values=values, night=night).part(rows, curves.days >= 0) if rows.any() else None


def by_kind(trials: Sequence[Trials]) -> pl.DataFrame:
    """Return for each kind how many were planted, the share found, and the median days of warning."""
    every = pl.concat([TRIALS.to_frame(), *(each.trials for each in trials)])
    return every.group_by("kind", maintain_order=True).agg(
        pl.len().alias("planted"),
        pl.col("found").mean(),
        pl.col("days_of_warning").median(),
        pl.col("rows").mean().alias("incidents_a_night"),
    )
