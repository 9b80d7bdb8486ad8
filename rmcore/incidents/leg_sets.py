"""The sets of legs that one event could hit."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum, auto

import numpy as np
import scipy

from rmcore.base.arrays import FloatArray
from rmcore.bookings.routes import separator_in

_CORRELATIONS = (0.5, 0.25)
"""The tree of legs is cut at each of these mean correlations."""
_LEAST_CHANCE_SD = 3.0
_MOST_CLUSTERED = 3000


class LegSetKind(StrEnum):
    """Where a set comes from. Of two with the same legs, the earlier kind gives the name."""

    LEG = auto()
    NETWORK = auto()
    GROUP = auto()
    NAME_START = auto()
    NAME_PART = auto()
    CLUSTER = auto()


@dataclass(frozen=True)
class LegSet:
    origin: LegSetKind
    name: str
    legs: tuple[int, ...]
    """Places in the network's list of legs, rising."""

    @property
    def tier(self) -> int:
        """0 for one leg, 1 for some, and 2 for all."""
        return {LegSetKind.LEG: 0, LegSetKind.NETWORK: 2}.get(self.origin, 1)


def named_sets(legs: Sequence[Sequence[str]], groups: Iterable[tuple[str, str]]) -> list[LegSet]:
    """Return each leg, the network, the user's groups, and the legs that share a part of their names.

    A leg is given by all the names that it has had.

    >>> [each.name for each in named_sets([["A / B / 0715"], ["A / C / 0915"], ["D / B / 0715"]], ())][4:]
    ['A', 'B']
    """
    place = {name: number for number, names in enumerate(legs) for name in names}
    members: defaultdict[tuple[LegSetKind, str], set[int]] = defaultdict(set)
    for leg, group in groups:
        if leg in place:
            members[LegSetKind.GROUP, group].add(place[leg])
    for name, number in place.items():
        for key in _shared_parts(name):
            members[key].add(number)
    shared = [LegSet(origin, name, tuple(sorted(own))) for (origin, name), own in members.items()]
    singles = [LegSet(LegSetKind.LEG, names[0], (number,)) for number, names in enumerate(legs)]
    network = LegSet(LegSetKind.NETWORK, "", tuple(range(len(legs))))
    return distinct([*singles, network, *sorted(shared, key=lambda each: list(LegSetKind).index(each.origin))])


def distinct(sets: Iterable[LegSet]) -> list[LegSet]:
    first: dict[tuple[int, ...], LegSet] = {}
    for each in sets:
        first.setdefault(each.legs, each)
    return list(first.values())


def _shared_parts(name: str) -> Iterator[tuple[LegSetKind, str]]:
    """Trains of different routes that leave at the same minute have nothing in common."""
    name = re.sub(r"(?<=\d):(?=\d\d)", "", name)
    separator = separator_in(name)
    for gap in separator.finditer(name):
        yield LegSetKind.NAME_START, name[: gap.start()]
    yield from ((LegSetKind.NAME_PART, part) for part in separator.split(name) if part and not part.isdecimal())


def learnt_clusters(movements: FloatArray) -> list[LegSet]:
    """Cluster legs by average linkage on how their rows correlate, once what the network shares is taken out."""
    legs = np.sort(np.argsort(-np.count_nonzero(movements, axis=1), kind="stable")[:_MOST_CLUSTERED])
    if len(legs) < 4:
        return []
    seen = movements[legs] != 0
    own = np.where(seen, movements[legs] - movements[legs].sum(axis=0) / np.maximum(seen.sum(axis=0), 1), 0)
    unit = own / np.maximum(np.linalg.norm(own, axis=1, keepdims=True), 1e-9)
    distances = scipy.spatial.distance.squareform((1 - unit @ unit.T).clip(0), checks=False)
    tree = scipy.cluster.hierarchy.linkage(distances, "average")
    # The highest of n correlations lies √(2 log n) SD out by chance alone.
    chance_sd = max(np.sqrt(2 * np.log(len(distances))), _LEAST_CHANCE_SD)
    by_chance = chance_sd / np.sqrt(max(np.median(seen.sum(axis=1)), 1))
    clusters = []
    for correlation in _CORRELATIONS:
        labels = scipy.cluster.hierarchy.fcluster(tree, 1 - max(correlation, by_chance), "distance")
        for label in np.flatnonzero(np.bincount(labels) > 1):
            clusters.append(LegSet(LegSetKind.CLUSTER, "", tuple(legs[labels == label].tolist())))
    return clusters
