"""What the workbench holds while it runs, and what one request sees of it."""

import time
from collections.abc import Callable, Hashable
from datetime import date
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import polars as pl

from offpace.web.configuration import Setup
from offpace.web.errands import Errands
from offpace.web.memo import Memo
from rmcore.base.days import day_number
from rmcore.base.errors import InputError
from rmcore.base.schedule import Schedule
from rmcore.findings.finding import FindingType
from rmcore.findings.shortlist import keyed
from rmcore.findings.watch import Matches, Rule, matches
from rmcore.forecast.network import Assumptions
from rmcore.response.outlook import Outlook
from rmcore.sources.calendar import Calendar
from rmcore.sources.groups import legs_matching
from rmcore.store import decisions, leg_names, lessons, mornings, nights, rules
from rmcore.store.actions import actions_with_outcomes
from rmcore.store.findings import findings_on
from rmcore.store.mornings import Morning
from rmcore.store.pending import Table
from rmcore.store.refitting import NightsModel
from rmcore.store.replica import Replica
from rmcore.store.standing import IS_OPEN
from rmcore.store.status import Status

T = TypeVar("T")

_SHARED_RESULTS, _FITTED_ROUTES = 300, 30


class NotFoundError(InputError):
    pass


class Desk:
    def __init__(self, setup: Setup, replica: Replica) -> None:
        self.setup, self.replica, self.home = setup, replica, setup.home
        self.errands = Errands(replica)
        self.of_bookings, self.of_decisions = Memo(_SHARED_RESULTS), Memo(_SHARED_RESULTS)
        self.fitted_routes = Memo(_FITTED_ROUTES)


class View:
    """The records as one request sees them. What it reads is shared with other requests, until that changes."""

    def __init__(self, desk: Desk, user: str) -> None:
        self.desk, self.user = desk, user
        self.copy, self.configured = desk.replica.current(), desk.setup.current()
        self.settings, self.groups = self.configured.settings, self.configured.groups

    def lasting(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Share a result that only a load, a night or the settings can change."""
        return self.desk.of_bookings.get((self.copy.basis, self.configured, key), compute)

    def decided(self, table: Table, key: Hashable, compute: Callable[[], T]) -> T:
        """Share a result that an entry in a table can change too."""
        return self.desk.of_decisions.get((table, self.copy.edition(table), self.configured, key), compute)

    @cached_property
    def mornings(self) -> dict[date, Morning]:
        return self.lasting("mornings", lambda: {each.night: each for each in mornings.mornings(self.copy)})

    @property
    def last_night(self) -> date | None:
        return next(reversed(self.mornings), None)

    def morning(self, night: date | None) -> Morning:
        """Return a night that was run; by default the last."""
        if (wanted := night or self.last_night) not in self.mornings:
            ran = f"The last was {self.last_night}." if self.last_night else "None has been."
            raise NotFoundError(f"No night was run{f' for {night}' if night else ''}. {ran}")
        assert wanted is not None, "it is among the mornings"
        return self.mornings[wanted]

    @cached_property
    def status(self) -> Status:
        schedule = Schedule(self.settings.cron, self.settings.timezone)
        key = "status", self.copy.stamp, int(time.monotonic())
        is_set = "cron" in self.settings.given
        return self.desk.of_decisions.get(
            key, lambda: Status.of(self.desk.home, schedule, copy=self.copy, is_set=is_set)
        )

    @property
    def today(self) -> date:
        """The day as of which departures are shown: the last night, or else the last day of the data."""
        return self.last_night or self.status.last_day or date.today()

    @cached_property
    def legs(self) -> dict[str, int]:
        return self.lasting("legs", lambda: dict(nights.stored_legs(self.copy)))

    @cached_property
    def former(self) -> dict[str, str]:
        """The leg for each name that an old link or rule may have."""
        return self.lasting("former", lambda: leg_names.former_names(self.copy))

    @property
    def group_names(self) -> list[str]:
        return self.lasting("groups", lambda: sorted({group for _, group in self.groups}))

    def legs_of(self, name: str) -> list[str] | None:
        """Return the legs of a group, a leg or a pattern. No name stands for all, and gives None."""
        if not name:
            return None
        return self.lasting(("legs", name), lambda: sorted(legs_matching(name, self.legs, self.groups, self.former)))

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

    def outlook(self, leg: str, departure: date, night: date) -> Outlook:
        if leg not in self.legs:
            raise NotFoundError(f'The records have no leg "{leg}".')
        nights_model = self.model_on(night)
        routes = nights_model.batches.routes_of([leg]) or ((leg,),)
        fits = self._fitted(night, routes, lambda: nights_model.fits(self.copy, routes))
        for fit in fits:
            rows = np.flatnonzero((fit.panel.names == leg) & (fit.panel.departures == day_number(departure)))
            if len(rows):
                return Outlook.of(nights_model.model.of_fit(fit, rows), self.calendar)
        raise NotFoundError(f'"{leg}" has no count for {departure}, as of {night}.')

    def _fitted(self, night: date, part: Hashable, fit: Callable[[], T]) -> T:
        return self.desk.fitted_routes.get((self.copy.basis, self.configured, night, part), fit)

    def model_on(self, night: date) -> NightsModel:
        given = Assumptions(self.configured.calendar, self.settings.shortened)
        return self._fitted(night, "network", lambda: NightsModel.fitted(self.copy, night, self.groups, given))
