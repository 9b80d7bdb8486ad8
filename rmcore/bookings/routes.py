"""Which legs are fitted together. It follows from their names and the user's groups, and never from a batch."""

import math
import re
import zlib
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby
from operator import itemgetter
from typing import Self

Groups = tuple[tuple[str, str], ...]
"""Pairs of a leg and a group."""
Route = tuple[str, ...]
"""The names of its legs."""

_JOINED_BY = " / "
_BETWEEN_WORDS = re.compile(r"[\s_/|:;,>\-–—→]+")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(?::\d\d)?$")
_MOST_LEGS_IN_A_ROUTE = 100
_LEGS_IN_THE_SAMPLE = 64
COUNTS_IN_A_BATCH, _LEGS_IN_A_BATCH = 1_500_000, 100


def separator_in(name: str) -> re.Pattern[str]:
    """Columns that were joined are a name's parts. Without those, its words are."""
    return re.compile(_JOINED_BY) if _JOINED_BY in name else _BETWEEN_WORDS


def start_and_last_part(name: str) -> tuple[str, str]:
    """
    >>> start_and_last_part("ag / cpe / 1132"), start_and_last_part("Coast 07:15"), start_and_last_part("Museum")
    (('ag / cpe', '1132'), ('Coast', '07:15'), ('Museum', ''))
    """
    time = _TIME_OF_DAY.search(name)
    gaps = list(separator_in(name).finditer(name[: time.start()] if time else name))
    return (name[: gaps[-1].start()], name[gaps[-1].end() :]) if gaps else (name, "")


def routes_of(legs: Iterable[str], groups: Groups = ()) -> list[Route]:
    """A leg's route is its smallest group, or else the legs whose names differ from its own only in the last part.

    >>> routes_of(["R1 / 0715", "R1 / 0915", "R2 / 0715", "Hut"], (("Hut", "Alps"), ("R2 / 0715", "Alps")))
    [('Hut', 'R2 / 0715'), ('R1 / 0715', 'R1 / 0915')]
    """
    names = set(legs)
    size = Counter(group for leg, group in groups if leg in names)
    largest_first = sorted(groups, key=lambda pair: (-size[pair[1]], pair[1]))
    group_of = {leg: group for leg, group in largest_first if size[group] > 1}
    by_start: defaultdict[str, list[str]] = defaultdict(list)
    for leg in sorted(names):
        by_start[start_and_last_part(leg)[0]].append(leg)
    members: defaultdict[tuple[bool, str], list[str]] = defaultdict(list)
    for start, alike in by_start.items():
        # A group that holds all the legs with one start says less than that start does.
        is_inside_a_group = len(alike) > 1 and len({group_of.get(leg) for leg in alike}) == 1
        for leg in alike:
            members[(True, group_of[leg]) if leg in group_of and not is_inside_a_group else (False, start)].append(leg)
    most = _MOST_LEGS_IN_A_ROUTE
    return sorted(tuple(sorted(own)[at : at + most]) for own in members.values() for at in range(0, len(own), most))


def route_names(legs: Iterable[str]) -> dict[str, str]:
    """Return the name of each leg's route: its own without the last part. A name of words alone must share that.

    >>> route_names(["R1 / 0715", "Coast 07:15", "Coast 09:15", "City Hotel"])
    {'R1 / 0715': 'R1', 'Coast 07:15': 'Coast', 'Coast 09:15': 'Coast', 'City Hotel': 'City Hotel'}
    """
    starts = {leg: start_and_last_part(leg)[0] for leg in legs}
    sharing = Counter(starts.values())
    return {leg: start if start and (sharing[start] > 1 or _JOINED_BY in leg) else leg for leg, start in starts.items()}


@dataclass(frozen=True)
class Batches:
    """How a network is worked through."""

    sample: tuple[Route, ...]
    """The routes from which the network's own part of the model is fitted: all of a small network's."""
    batches: tuple[tuple[Route, ...], ...]
    """At least one. Each is a few seconds of work."""

    @classmethod
    def of(cls, counts_by_leg: Mapping[str, int], groups: Groups = ()) -> Self:
        routes = routes_of(counts_by_leg, groups)
        return cls(_sample(routes), tuple(_batches(routes, counts_by_leg)) or ((),))

    @property
    def legs(self) -> list[str]:
        return [leg for batch in self.batches for route in batch for leg in route]

    def routes_of(self, legs: Collection[str]) -> tuple[Route, ...]:
        return tuple(route for batch in self.batches for route in batch if any(leg in legs for leg in route))


def _sample(routes: Sequence[Route]) -> tuple[Route, ...]:
    """Routes are taken in the order of a checksum, which is as good as random, and hardly moves when legs are added."""
    taken: list[Route] = []
    for route in sorted(routes, key=lambda each: (zlib.crc32(start_and_last_part(each[0])[0].encode()), each)):
        if sum(map(len, taken)) >= _LEGS_IN_THE_SAMPLE:
            break
        taken.append(route)
    return tuple(sorted(taken))


def _batches(routes: Sequence[Route], counts_by_leg: Mapping[str, int]) -> Iterator[tuple[Route, ...]]:
    """They are of about one size, and of an even number if there are several, so that two workers end together."""
    loads = [sum(max(counts_by_leg[leg] / COUNTS_IN_A_BATCH, 1 / _LEGS_IN_A_BATCH) for leg in each) for each in routes]
    total = sum(loads)
    count = 1 if total <= 1 else 2 * math.ceil(total / 2)
    numbers = [int((end - load / 2) / total * count) for end, load in zip(accumulate(loads), loads, strict=True)]
    for _, batch in groupby(zip(numbers, routes, strict=True), key=itemgetter(0)):
        yield tuple(route for _, route in batch)
