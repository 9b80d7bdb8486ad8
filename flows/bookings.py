"""The bookings that a flow works on: where they are, how they are cut into batches, and what else is known."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Self

from flows.settings import Settings
from rmcore.bookings.confirmed import Confirmed
from rmcore.bookings.network import Network
from rmcore.bookings.routes import COUNTS_IN_A_BATCH, Batches, Groups, Route
from rmcore.forecast.network import Assumptions
from rmcore.report.briefing import ReportSettings
from rmcore.scoring.settings import Scoring
from rmcore.sources.business import business_of
from rmcore.sources.calendar import Calendar, read_calendar
from rmcore.sources.export import Export
from rmcore.sources.groups import read_groups
from rmcore.sources.places.address import name_of
from rmcore.sources.places.identity import Source
from rmcore.store.loads.ledger import guessed_business
from rmcore.store.nights.lessons import confirmed_events, with_added_events
from rmcore.store.nights.outlooks import stored_budget
from rmcore.store.nights.stored_bookings import StoredBookings, has_classes, stored_batches, stored_counts
from tasks.pipeline import CURRENT
from tasks.read import ExportAsOf, cut_to_night, read_file, read_records, take_routes
from tasks.wiring import After, Future

_MOST_CACHED_BATCHES = 2
"""Storing a larger network's stages takes longer than working them out, and the next night has no use for them."""


@dataclass(frozen=True)
class Bookings:
    source: ExportAsOf | StoredBookings
    night: date | None
    batches: Batches
    groups: Groups
    calendar: Calendar
    events: Confirmed = ()
    after: After = ()
    """The task that cut the export, or that loaded the records."""

    @classmethod
    def in_file(cls, file: Path | str, run: Settings, night: date | None) -> Self:
        groups, calendar = read_groups(run.groups), read_calendar(run.calendar, run.country)
        cutting = cut_to_night(read_file(Source.at(file, run.source_timeout), run.roles), night)
        cut = CURRENT.get().result(cutting, f"Reading {name_of(file)}")
        _stop_caching_if_large(batches := cut.network.batches(groups), run.scoring)
        return cls(cut, night, batches, groups, calendar, after=[cutting])

    @classmethod
    def in_records(cls, run: Settings, night: date | None, after: After = (), *, may_stop_caching: bool = True) -> Self:
        """Without a night, this is the whole history, with that of retired legs."""
        home, groups = run.home_folder, read_groups(run.groups)
        calendar = with_added_events(read_calendar(run.calendar, run.country), home, night)
        batches = stored_batches(home, night, groups, retired=night is None)
        if may_stop_caching:
            _stop_caching_if_large(batches, run.scoring)
        stored = StoredBookings.in_home(home, is_cached=CURRENT.get().caches)
        events = tuple(confirmed_events(home, batches.legs, night).items())
        return cls(stored, night, batches, groups, calendar, events, after)

    @staticmethod
    def is_large_in(run: Settings) -> bool:
        return _is_large(stored_batches(run.home_folder, None, (), retired=True))

    @staticmethod
    def is_likely_large_in(run: Settings) -> bool:
        """This takes no pass over the records."""
        batches = stored_counts(run.home_folder) / COUNTS_IN_A_BATCH
        return batches > _MOST_CACHED_BATCHES and run.scoring.method == "pace"

    def read(self, routes: tuple[Route, ...]) -> Future[Network]:
        if isinstance(self.source, ExportAsOf):
            return take_routes(self.source.network, routes, after=self.after)
        return read_records(self.source, routes, self.night, self.events, after=self.after)

    def read_with(self, legs: Collection[str]) -> Future[Network]:
        """Read some legs, as a part of the sample if that has them. Other flows have then read the same."""
        routes, sample = self.batches.routes_of(legs), self.batches.sample
        return self.read(sample if set(routes) <= set(sample) else routes)

    def in_batches(self, scoring: Scoring) -> Iterator[tuple[str | None, tuple[Route, ...]]]:
        """Yield each batch with its label. A method that compares all routes gets them at once."""
        batches = self.batches.batches
        if len(batches) == 1 or scoring.needs_whole_network:
            yield None, sum(batches, ())
        else:
            yield from ((f"batch {number} of {len(batches)}", routes) for number, routes in enumerate(batches, 1))

    def assumptions(self, scoring: Scoring) -> Assumptions:
        return Assumptions(self.calendar, scoring.shortened)

    def audience(self, run: Settings) -> ReportSettings:
        """Budgets are uploaded into the records, so a file has none."""
        if not isinstance(origin := self.origin, Path):
            return ReportSettings(run.business or business_of(origin.roles), self.groups)
        return ReportSettings(run.business or guessed_business(origin), self.groups, stored_budget(origin))

    @property
    def is_large(self) -> bool:
        return _is_large(self.batches)

    @property
    def origin(self) -> Export | Path:
        """What the tasks that read classes or segments take: the export, or the home."""
        return self.source.export if isinstance(self.source, ExportAsOf) else self.source.home

    @property
    def has_classes(self) -> bool:
        return has_classes(self.origin) if isinstance(self.origin, Path) else self.origin.classes is not None

    @property
    def may_have_segments(self) -> bool:
        return isinstance(self.origin, Path) or bool(self.origin.roles.segment)


def _is_large(batches: Batches) -> bool:
    return len(batches.batches) > _MOST_CACHED_BATCHES


def _stop_caching_if_large(batches: Batches, scoring: Scoring) -> None:
    """The paper's detectors are slow enough for the cache to pay at any size."""
    if _is_large(batches) and scoring.method == "pace":
        CURRENT.get().stop_caching()
