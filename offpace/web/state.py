"""What the workbench holds while it runs, and what one request sees of it."""

import time
from collections.abc import Callable, Hashable
from datetime import date, timedelta
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import polars as pl

from offpace.web.configuration import ConfigurationFiles
from offpace.web.jobs import JobQueue
from offpace.web.result_cache import ResultCache
from offpace.web.search import names_with
from rmcore.base.days import WEEK, day_number
from rmcore.base.errors import InputError
from rmcore.base.schedule import Schedule
from rmcore.bookings.horizon import last_full_night
from rmcore.bookings.routes import route_names
from rmcore.findings.finding import FindingType
from rmcore.findings.shortlist import keyed
from rmcore.findings.watch import Matches, Rule, matches
from rmcore.forecast.network import Assumptions
from rmcore.report.vocabulary import Vocabulary
from rmcore.response.departure_detail import DepartureDetail
from rmcore.response.outlook import Outlook
from rmcore.sources.calendar import Calendar
from rmcore.sources.groups import legs_matching
from rmcore.store.loads import ledger, leg_names
from rmcore.store.nights import decisions, lessons, outlooks, rules, runs, stored_bookings
from rmcore.store.nights.actions import actions_with_outcomes
from rmcore.store.nights.findings import findings_on
from rmcore.store.nights.refitting import NightsModel
from rmcore.store.nights.runs import NightRun
from rmcore.store.nights.standing import IS_OPEN
from rmcore.store.pending import EntryTable
from rmcore.store.replica import Replica
from rmcore.store.status import Status

T = TypeVar("T")

_SHARED_RESULTS, _FITTED_ROUTES = 300, 30


class NotFoundError(InputError):
    pass


class NoCountError(NotFoundError):
    """The leg is known, and has no row for the date."""


class Workbench:
    def __init__(self, setup: ConfigurationFiles, replica: Replica) -> None:
        self.setup, self.replica, self.home = setup, replica, setup.home
        self.jobs = JobQueue(replica)
        self.of_bookings, self.of_decisions = ResultCache(_SHARED_RESULTS), ResultCache(_SHARED_RESULTS)
        self.fitted_routes = ResultCache(_FITTED_ROUTES)


class View:
    """The records as one request sees them. What it reads is shared with other requests, until that changes."""

    def __init__(self, workbench: Workbench, user: str) -> None:
        self.workbench, self.user = workbench, user
        self.copy, self.configured = workbench.replica.current(), workbench.setup.current()
        self.settings, self.groups = self.configured.settings, self.configured.groups

    def lasting(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Share a result that only a load, a night or the settings can change."""
        return self.workbench.of_bookings.get((self.copy.basis, self.configured, key), compute)

    def decided(self, table: EntryTable, key: Hashable, compute: Callable[[], T]) -> T:
        """Share a result that an entry in a table can change too."""
        return self.workbench.of_decisions.get((table, self.copy.edition(table), self.configured, key), compute)

    @cached_property
    def runs(self) -> dict[date, NightRun]:
        return self.lasting("runs", lambda: {each.night: each for each in runs.latest_runs(self.copy)})

    @property
    def last_night(self) -> date | None:
        return next(reversed(self.runs), None)

    def run_of(self, night: date | None) -> NightRun:
        """Return a night that was run; by default the last."""
        if (wanted := night or self.last_night) not in self.runs:
            ran = f"The last was {self.last_night}." if self.last_night else "None has been."
            raise NotFoundError(f"No night was run{f' for {night}' if night else ''}. {ran}")
        assert wanted is not None, "it is among the runs"
        return self.runs[wanted]

    @cached_property
    def status(self) -> Status:
        schedule = Schedule(self.settings.cron, self.settings.timezone)
        key = "status", self.copy.stamp, int(time.monotonic())
        is_set = "cron" in self.settings.given
        return self.workbench.of_decisions.get(
            key, lambda: Status.of(self.workbench.home, schedule, copy=self.copy, is_set=is_set)
        )

    @property
    def today(self) -> date:
        """The day as of which departures are shown: the last night, or else the last day of the data."""
        return self.last_night or self.status.last_day or date.today()

    @cached_property
    def legs(self) -> dict[str, int]:
        return self.lasting("legs", lambda: dict(stored_bookings.stored_legs(self.copy)))

    @cached_property
    def former(self) -> dict[str, str]:
        """The leg for each name that an old link or rule may have."""
        return self.lasting("former", lambda: leg_names.former_names(self.copy))

    @property
    def group_names(self) -> list[str]:
        return self.lasting("groups", lambda: sorted({group for _, group in self.groups}))

    def legs_of(self, name: str) -> list[str] | None:
        """Return the legs of a group, a leg or a pattern, or else of those whose names hold all its words.

        No name stands for all, and gives None.
        """

        def matching() -> list[str]:
            if named := legs_matching(name, self.legs, self.groups, self.former):
                return sorted(named)
            groups = set(names_with(name, self.group_names))
            return sorted({*names_with(name, self.legs), *(leg for leg, group in self.groups if group in groups)})

        return self.lasting(("legs", name), matching) if name.strip() else None

    @property
    def vocabulary(self) -> Vocabulary:
        def make() -> Vocabulary:
            typed = (text for name in ("note", "cause", "owner") for text in self.decisions[name].drop_nulls().unique())
            events = () if self.calendar.days is None else self.calendar.days["event"].unique()
            names = (*self.legs, *self.former, *route_names(self.legs).values(), *self.group_names, *events, *typed)
            return Vocabulary(
                self.settings.business or ledger.guessed_business(self.copy), self.settings.currency, names
            )

        return self.decided("finding_decisions", "vocabulary", make)

    def night_to_suggest(self) -> date:
        """For past data, that is one on which many departures were open."""
        last_day = self.status.last_day
        night = self.settings.night_for(last_day)
        if night != last_day or night >= date.today():
            return night
        return self.lasting("full night", lambda: last_full_night(stored_bookings.stored_first_sales(self.copy), night))

    @property
    def calendar(self) -> Calendar:
        own = self.configured.calendar
        return self.decided("calendar_events", "calendar", lambda: lessons.with_added_events(own, self.copy))

    def incidents(self, night: date) -> pl.DataFrame:
        """Every incident so far, as it stood on a night."""
        return self.decided("finding_decisions", night, lambda: findings_on(self.copy, FindingType.INCIDENT, night))

    def alerts(self, night: date) -> pl.DataFrame:
        """Those that were open on a night, also the hidden."""

        def read() -> pl.DataFrame:
            return keyed(findings_on(self.copy, FindingType.ALERT, night, f"{IS_OPEN} AND night = DATE '{night}'"))

        return self.decided("finding_decisions", ("alerts", night), read)

    def with_open_alerts(self, departures: pl.DataFrame, night: date) -> pl.DataFrame:
        """Add `has_open_alert`. An alert stays open for a while after its departure has stopped being rare enough."""
        alerts = self.alerts(night).select("leg", "departure", has_open_alert=True).unique()
        return departures.join(alerts, ["leg", "departure"], "left", maintain_order="left")

    def finding(self, of_type: FindingType, number: int, night: date | None = None) -> dict[str, Any]:
        if of_type is FindingType.INCIDENT:
            rows = self.incidents(night or date.max).filter(id=number)
        else:
            rows = findings_on(self.copy, of_type, night or date.max, f"id = {number:d}")
        if rows.is_empty():
            raise NotFoundError(f"There is no {of_type} {number}{f' as of {night}' if night else ''}.")
        return rows.row(0, named=True)

    @property
    def decisions(self) -> pl.DataFrame:
        return self.decided("finding_decisions", "record", lambda: decisions.record_of(self.copy))

    def decisions_on(self, of_type: str, number: int) -> pl.DataFrame:
        return self.decisions.filter(type=str(of_type), finding_id=number)

    @property
    def actions(self) -> pl.DataFrame:
        return self.decided("finding_actions", "outcomes", lambda: actions_with_outcomes(self.copy))

    @property
    def judged(self) -> pl.DataFrame:
        return self.decided("finding_decisions", "judged", lambda: lessons.judged_incidents(self.copy))

    @property
    def rules(self) -> list[rules.StoredRule]:
        def read() -> list[rules.StoredRule]:
            renamed = {old: leg for old, leg in self.former.items() if old not in self.group_names}
            return rules.stored_rules(self.copy, renamed)

        return self.decided("watch_rules", "rules", read)

    def matches(self, rule: Rule, night: date) -> Matches:
        def check() -> Matches:
            return matches(rule, rules.figures_on(self.copy, rule, self.legs_of(rule.legs), night))

        return self.lasting((rule.model_dump_json(exclude={"name"}), night), check)

    def outlook(self, night: date, since: date | None = None) -> Outlook:
        """Only the latest night keeps its departures. Those of any other day are fitted again."""
        if since is not None and since > night:
            raise InputError(f"The pickup cannot be counted since {since}, which is after {night}.")

        def of_the_night() -> pl.DataFrame:
            stored = outlooks.stored_figures(self.copy, night)
            return stored if len(stored) else self.model_on(night).figures(self.copy)

        def figures() -> pl.DataFrame:
            own = self._fitted(night, "figures", of_the_night)
            return (
                own
                if since in (None, night - timedelta(WEEK))
                else outlooks.with_pickup_since(self.copy, own, since or night, night)
            )

        def with_budget() -> Outlook:
            return Outlook(figures(), night, self.groups, outlooks.stored_budget(self.copy))

        return self._fitted(night, ("outlook", since, self.copy.edition("budgets")), with_budget)

    @property
    def budgets(self) -> list[dict[str, Any]]:
        return self.decided("budgets", "uploaded", lambda: outlooks.uploaded_budgets(self.copy))

    def departure(self, leg: str, departure: date, night: date) -> DepartureDetail:
        if leg not in self.legs:
            raise NotFoundError(f'The records have no leg "{leg}".')
        nights_model = self.model_on(night)
        routes = nights_model.batches.routes_of([leg]) or ((leg,),)
        fits = self._fitted(night, routes, lambda: nights_model.fits(self.copy, routes))
        for fit in fits:
            rows = np.flatnonzero((fit.panel.names == leg) & (fit.panel.departures == day_number(departure)))
            if len(rows):
                return DepartureDetail.of(nights_model.model.of_fit(fit, rows), self.calendar)
        raise NoCountError(f'"{leg}" has no count for {departure}, as of {night}.')

    def _fitted(self, night: date, part: Hashable, fit: Callable[[], T]) -> T:
        return self.workbench.fitted_routes.get((self.copy.basis, self.configured, night, part), fit)

    def model_on(self, night: date) -> NightsModel:
        given = Assumptions(self.configured.calendar, self.settings.shortened)
        return self._fitted(night, "network", lambda: NightsModel.fitted(self.copy, night, self.groups, given))
