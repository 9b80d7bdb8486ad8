"""One leg under several spellings, such as North, NORTH and "North."."""

import re
import unicodedata
from collections import defaultdict

import polars as pl

from rmcore.bookings.schema import curve_key
from rmcore.sources.files.grid import some
from rmcore.sources.renaming import Pairs, renamed


def with_one_spelling(records: pl.DataFrame, renames: Pairs, *, adds_up: bool) -> tuple[pl.DataFrame, list[str]]:
    """Give each leg its most frequent spelling. One that the user renames stays apart."""
    alike: defaultdict[str, list[str]] = defaultdict(list)
    for leg in records.group_by("leg").len().sort("len", "leg", descending=[True, False])["leg"]:
        alike[_spelling(leg)].append(leg)
    own, pairs, joined, apart = dict(renames), [], [], []
    for usual, *others in alike.values():
        if others := [leg for leg in others if leg not in own]:
            if adds_up or not _contradict(records.filter(pl.col("leg").is_in([usual, *others]))):
                pairs += [(leg, usual) for leg in others]
                joined += [f'"{leg}" as "{usual}"' for leg in others]
            else:
                apart += [f'"{leg}"' for leg in (usual, *others)]
    notes = [f"Read as one leg: {some(joined)}. To keep one apart, give it another name with rename."] * bool(joined)
    notes += [f"These legs are spelled alike, and stay apart as their counts differ: {some(apart)}."] * bool(apart)
    return renamed(records, tuple(pairs)), notes


def _spelling(leg: str) -> str:
    """Marks within a name count, since "1-23" and "12-3" are two trains.

    >>> _spelling("NORTH.") == _spelling("North"), _spelling("1-23") == _spelling("12-3")
    (True, False)
    """
    without_accents = re.sub("(?<=[a-z])[\u0300-\u036f]+", "", unicodedata.normalize("NFKD", leg).casefold())
    parts = re.sub(" ?[-\u2010-\u2015] ?", "-", without_accents).split(" / ")
    return " / ".join(part.rstrip(".,;: ") for part in parts)


def _contradict(records: pl.DataFrame) -> bool:
    cell = [name for name in (*curve_key(records), "days_before") if name != "leg"]
    known = records.drop_nulls("count")
    return known.n_unique([*cell, "count"]) > known.n_unique(cell)
