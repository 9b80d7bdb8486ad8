"""All that a run tells the analyst, in words."""

from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from rmcore.alerts.shortlist import Shortlist
from rmcore.report.columns import in_words
from rmcore.report.notices import failure, grouped_notices, staleness
from rmcore.report.numbers import counted, some_of
from rmcore.response.fare_classes import Proposals

_NAMED_LEGS = 10


@dataclass(frozen=True, eq=False)
class Briefing:
    source: str
    shortlist: Shortlist
    proposals: Proposals = field(default_factory=Proposals)
    remarks: tuple[str, ...] = ()
    """How the data was read or loaded, and any fallback of the run itself."""
    undone: tuple[str, ...] = ()
    """Files that were refused, and messages that could not be sent."""

    @cached_property
    def scores(self) -> pl.DataFrame:
        assessment = self.shortlist.assessment
        return in_words(assessment.departures, assessment.findings)

    @cached_property
    def alerts(self) -> pl.DataFrame:
        with_new_limits = set(self.proposals.limits.select("leg", "departure").rows())
        return in_words(self.shortlist.alerts, self.shortlist.assessment.findings, with_new_limits).drop("is_alert")

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Why the run is incomplete. Any of these makes the exit code 3."""
        stale = self.shortlist.stale_data
        failures = (f"{failed.leg}: {failure(failed)}" for failed in self.shortlist.assessment.failed_legs)
        return (*([staleness(stale)] if stale else []), *self.undone, *failures)

    @property
    def notes(self) -> tuple[str, ...]:
        if unknown := self.shortlist.legs_only_in_calendar:
            named = some_of(list(unknown), _NAMED_LEGS)
            return (*self.remarks, f"The calendar names legs that have no departure here: {named}.")
        return self.remarks

    @property
    def recent_faults(self) -> list[str]:
        return [f"{some_of(fault.legs)}: {fault.text}" for fault in grouped_notices(self.shortlist.recent_faults)]

    @property
    def summary(self) -> str:
        night, departures, alerts = self.shortlist.night, self.shortlist.assessment.departures, self.shortlist.alerts
        unscored = departures["score"].null_count()
        when = "in hindsight" if night is None else f"as of {night}"
        if unscored == len(departures):
            why = f"none of {counted(unscored, 'departure')} could be" if unscored else "no departure is open"
            return f"Nothing was scored {when}: {why}."
        high = alerts["direction"].eq("high").sum()
        split = f" ({high:,} high, {len(alerts) - high:,} low)" if len(alerts) else ""
        among = counted(len(departures) - unscored, "departure" if night is None else "open departure")
        rest = f"; {unscored:,} not scored" if unscored else ""
        legs = counted(departures["leg"].n_unique(), "leg")
        overall = f"{counted(len(alerts), 'alert')}{split} among {among} on {legs}, {when}{rest}."
        if self.shortlist.states is None:
            return overall
        return f"{alerts['state'].eq('new').sum():,} new since the last night. In all, {overall}"
