"""All that a run tells the analyst, in words."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from rmcore.bookings.routes import Groups, route_names
from rmcore.findings.life import OPEN, State
from rmcore.findings.shortlist import DECIDED, IS_SHOWN, Shortlist
from rmcore.incidents.incident import Incident
from rmcore.report.columns import in_words
from rmcore.report.incident_words import COLUMNS, LATEST_COLUMNS, incident_table
from rmcore.report.notices import failure, grouped_notices, scan_remarks, staleness
from rmcore.report.numbers import counted, some_of
from rmcore.report.suggestions import ADVICE
from rmcore.report.vocabulary import Vocabulary
from rmcore.response.adviser import Adviser
from rmcore.response.fare_classes import Proposals
from rmcore.response.outlook import Outlook
from rmcore.sources.budget import BUDGET

_NAMED_LEGS = 10
_CLOSEST = 3
_ENDINGS = {
    State.RESOLVED: "no longer stands out.",
    State.DEPARTED: "its departures have left.",
    State.MERGED: "is now a part of #{merged_into}.",
    State.LEFT_OUT: "is left out by the settings of the list, or its leg is retired.",
    State.NEW_LEVEL: "has lasted for weeks, and is the new level. Take it into the forecast.",
}


@dataclass(frozen=True, eq=False)
class ReportSettings:
    """What the analyst has set up, by which a run's results are worded and added up."""

    business: str | None = None
    groups: Groups = ()
    budget: pl.DataFrame = field(default_factory=BUDGET.to_frame)


@dataclass(frozen=True, eq=False)
class Briefing:
    source: str
    shortlist: Shortlist
    proposals: Proposals = field(default_factory=Proposals)
    remarks: tuple[str, ...] = ()
    """How the data was read or loaded, and any fallback of the run itself."""
    undone: tuple[str, ...] = ()
    """Files that were refused or held back."""
    unsent: tuple[str, ...] = ()
    """Messages that could not be sent."""
    unpublished: tuple[str, ...] = ()
    """Why the tables could not be published."""
    unwritten: tuple[str, ...] = ()
    """Results that went to another file, because theirs was open."""
    audience: ReportSettings = field(default_factory=ReportSettings)

    @property
    def currency(self) -> str | None:
        return self.shortlist.scoring.currency

    @cached_property
    def vocabulary(self) -> Vocabulary:
        legs = self.shortlist.assessment.departures["leg"].unique()
        stored = (each for each in (self.shortlist.stored_incidents, self.shortlist.stored_alerts) if each is not None)
        typed = (text for each in stored for name in ("note", "cause", "owner") for text in each[name].drop_nulls())
        events = self.shortlist.assessment.departures["event"].drop_nulls().unique()
        names = (*legs, *route_names(legs).values(), *(name for _, name in self.audience.groups), *events, *typed)
        return Vocabulary(self.audience.business, self.currency, names)

    @cached_property
    def outlook(self) -> Outlook:
        """In hindsight it has no departures."""
        figures, audience = self.shortlist.assessment.figures, self.audience
        return Outlook(figures, self.shortlist.night, audience.groups, audience.budget)

    @cached_property
    def adviser(self) -> Adviser:
        return Adviser(self.shortlist.assessment, self.shortlist.scoring.sell_up, self.proposals)

    @cached_property
    def scores(self) -> pl.DataFrame:
        return in_words(self.shortlist.departures, self.shortlist.assessment.remarks, self.adviser, self.currency)

    def worded(self, incidents: Sequence[Incident]) -> pl.DataFrame:
        advices = [self.adviser.on_incident(each, self.shortlist.night) for each in incidents]
        return incident_table(incidents, advices, self.currency)

    @cached_property
    def incidents(self) -> pl.DataFrame:
        """A stored incident that tonight's scan did not find has the figures of the night `found_on`."""
        listed, stored = self.shortlist.incidents, self.shortlist.stored_incidents
        table, later = self.worded(list(listed.values())), [*LATEST_COLUMNS]
        if stored is not None:
            later += (of_records := [*DECIDED, "found_on"])
            shown = stored.filter(IS_SHOWN).select(
                "id", "state", *COLUMNS, "first_night", "decision", "note", *of_records
            )
            advice = table.select(ADVICE.names()).with_columns(id=pl.Series(list(listed), dtype=pl.Int32))
            table = shown.update(advice, "id", include_nulls=True)
        return table.select(pl.exclude(later), *later).with_row_index("rank", 1)

    @property
    def closest(self) -> pl.DataFrame:
        """The strongest findings that are not on the list, and that no decision hides."""
        followed = self.shortlist.found.values()
        return self.worded([each for each in self.shortlist.scanned.closest if each not in followed][:_CLOSEST])

    @property
    def left_the_list(self) -> list[str]:
        """A line for each incident that left tonight."""
        if (records := self.shortlist.stored_incidents) is None:
            return []
        left = records.filter(~pl.col("is_hidden"), pl.col("settled_on").fill_null(pl.col("night")) == pl.col("night"))
        return [
            f"#{row['id']} {row['title']}: {_ENDINGS[row['state']].format(**row)}"
            for row in left.filter(pl.col("state").is_in(list(_ENDINGS))).to_dicts()
        ]

    @property
    def headline(self) -> str:
        shortlist, incidents = self.shortlist, self.incidents
        when = "in the whole history" if shortlist.night is None else f"as of {shortlist.night}"
        if shortlist.scanned.last_day is None:
            return f"Nothing could be scanned for incidents {when}."
        records = shortlist.stored_incidents
        hidden = 0 if records is None else len(records.filter("is_hidden", pl.col("state").is_in(OPEN)))
        rest = f"; {hidden:,} dismissed or snoozed" if hidden else ""
        if incidents.is_empty():
            is_quiet = shortlist.night and not (self.warnings or self.recent_faults or hidden or self._has_none_open)
            return f"{'A quiet night: no' if is_quiet else 'No'} incident {when}{rest}."
        new = "" if records is None else f" ({incidents['state'].eq('new').sum() or 'none'} new)"
        return f"{counted(len(incidents), 'incident')}{new} {when}{rest}."

    @cached_property
    def alerts(self) -> pl.DataFrame:
        alerts = in_words(self.shortlist.alerts, self.shortlist.assessment.remarks, self.adviser, self.currency)
        return alerts.drop("is_alert")

    @property
    def warnings(self) -> tuple[str, ...]:
        """Why the run is incomplete. Any of these makes the exit code 3."""
        return self.troubles + self.unsent

    @cached_property
    def troubles(self) -> tuple[str, ...]:
        """What is wrong with the data, or with its way to the warehouse."""
        stale = self.shortlist.stale_data
        failures = (f"{failed.leg}: {failure(failed)}" for failed in self.shortlist.assessment.failed_legs)
        return (*([staleness(stale)] if stale else []), *self.undone, *failures, *self.unpublished)

    @property
    def notes(self) -> tuple[str, ...]:
        notes, scanned = list(self.remarks), self.shortlist.scanned
        if unknown := self.shortlist.legs_only_in_calendar:
            notes.append(f"The calendar names legs that have no departure here: {some_of(list(unknown), _NAMED_LEGS)}.")
        if scanned.borrowing_legs:
            named = some_of(list(scanned.borrowing_legs), _NAMED_LEGS)
            notes.append(f"These legs have little history, and borrow their expectation from similar ones: {named}.")
        return tuple(notes)

    @property
    def recent_faults(self) -> list[str]:
        return [f"{some_of(fault.legs)}: {fault.text}" for fault in grouped_notices(self.shortlist.recent_faults)]

    @property
    def _has_none_open(self) -> bool:
        return self.shortlist.night is not None and self.shortlist.assessment.departures.is_empty()

    @property
    def cautions(self) -> list[str]:
        """What the analyst must know to read tonight's list."""
        cautions = [*self.unwritten, *self.recent_faults, *scan_remarks(self.shortlist.scanned)]
        if self._has_none_open and not self.warnings:
            cautions.append("No departure is on sale on this night, so there was nothing to check.")
        if silent := self.shortlist.silent_legs:
            named = some_of(silent, _NAMED_LEGS)
            cautions.append(f"Not checked, as their counts stopped long ago: {named}. See offpace legs retire.")
        return cautions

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
        if self.shortlist.stored_alerts is None:
            return overall
        return f"{counted(int(alerts['state'].eq('new').sum()), 'alert')} new since the last night. In all, {overall}"
