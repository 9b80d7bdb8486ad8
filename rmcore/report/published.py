"""The tables that a night publishes, with the type and the meaning of each column."""

from datetime import UTC, datetime
from typing import NamedTuple

import polars as pl

from rmcore.report.briefing import Briefing

_TEXT, _WHOLE, _NUMBER, _DAY, _FLAG = pl.String(), pl.Int64(), pl.Float64(), pl.Date(), pl.Boolean()
_MOMENT = pl.Datetime("us", "UTC")


_Columns = tuple[str, pl.DataType, str]
"""Some names, with spaces between, their type and their meaning."""


class PublishedTable(NamedTuple):
    about: str
    columns: tuple[_Columns, ...]

    @property
    def schema(self) -> pl.Schema:
        return pl.Schema({name: kind for names, kind, _ in self.columns for name in names.split()})


def _table(about: str, *columns: _Columns) -> PublishedTable:
    return PublishedTable(about, (("night", _DAY, "the night that the row is of"), *columns))


TABLES = {
    "offpace_incidents": _table(
        "The night's list, as in `incidents.csv`. Dismissed and snoozed incidents are not on it.",
        ("id", _WHOLE, "the incident's, on all its nights"),
        ("rank", _WHOLE, "its place on the list, from 1"),
        ("state", _TEXT, "`new` or `ongoing`"),
        ("title", _TEXT, "its legs and dates in words"),
        ("legs", pl.List(_TEXT), "its legs. It is JSON in a database without lists."),
        ("first_departure last_departure", _DAY, "its span of dates"),
        ("departures", _WHOLE, "how many departures that is"),
        ("since", _DAY, "the first booking day of the change. It is null where the level itself is unusual."),
        ("first_night found_on", _DAY, "the night that first found it, and the one from which its figures are"),
        ("direction kind", _TEXT, "`high` or `low`, and what kind of change it is"),
        ("likely_cause", _TEXT, "its cause, or null"),
        ("event", _TEXT, "the calendar's entry for its dates"),
        ("reason", _TEXT, "the evidence in words"),
        ("observed expected", _NUMBER, "the pickup from `since` on, or without that the bookings"),
        ("on_the_books expected_on_the_books", _NUMBER, "the bookings of its open departures"),
        ("units_at_stake revenue_at_stake", _NUMBER, "what it has gained or lost"),
        ("by_chance", _NUMBER, "how many as strong a regular night would give"),
        ("suggestion action", _TEXT, "the advice in words, and as a code"),
        ("act_by", _DAY, "when to act, or to look again"),
        ("worth worth_low worth_high", _NUMBER, "what the action is worth in money, with its range"),
        ("seen", _FLAG, "whether somebody has acknowledged it"),
        ("verdict cause owner note", _TEXT, "what analysts had decided by then"),
    ),
    "offpace_departures": _table(
        "Every open departure.",
        ("leg", _TEXT, "the leg"),
        ("departure", _DAY, "its date of departure"),
        ("days_before", _WHOLE, "of its latest count"),
        ("observed", _NUMBER, "that count; null for a departure that should be selling but is not in the data"),
        ("expected expected_low expected_high", _NUMBER, "the count that was expected there, with its 90% band"),
        ("projected projected_low projected_high", _NUMBER, "the count that it is heading for, with its 90% interval"),
        ("capacity", _NUMBER, "as the data has it"),
        ("offered_price usual_price", _NUMBER, "the fare on offer, and the usual one"),
        ("units_at_stake revenue_at_stake", _NUMBER, "how far it is heading from a regular departure"),
        ("score p_value", _NUMBER, "how unusual it is. Both are null if it was not scored."),
        ("is_alert", _FLAG, "whether tonight's score makes it an alert"),
        ("alert incident", _WHOLE, "the ids of its alert on the list, and of the incident that it is a part of"),
        ("sell_out_on", _DAY, "when it is likely to be full"),
        (
            "direction likely_cause event reason",
            _TEXT,
            "as for an incident. `reason` also says why one was not scored.",
        ),
        ("suggestion action", _TEXT, "the advice, as for an incident"),
        ("act_by", _DAY, "the advice, as for an incident"),
        ("worth worth_low worth_high", _NUMBER, "the advice, as for an incident"),
    ),
    "offpace_limits": _table(
        "The limits that are proposed, a row for each fare class.",
        ("leg fare_class", _TEXT, "the leg, and the class"),
        ("departure", _DAY, "its date of departure"),
        ("fare", _NUMBER, "the class's fare"),
        ("on_the_books", _WHOLE, "its bookings"),
        ("current_limit proposed_limit", _WHOLE, "its nested limit, now and as proposed"),
        ("expected_gain gain_error", _NUMBER, "the departure's gain in revenue, and the standard error of that"),
        ("incident", _WHOLE, "the id of the incident that it is proposed for"),
    ),
    "offpace_decisions": _table(
        "The whole log of decisions, as it stood when the night ran. So take the rows of the latest night.",
        ("key", _TEXT, "the decision's, on all nights"),
        ("type", _TEXT, "`incident` or `alert`"),
        ("finding_id", _WHOLE, "its id"),
        ("decision", _TEXT, "`acknowledged`, `confirmed`, `dismissed`, `snoozed` or `assigned`"),
        ("cause owner note", _TEXT, "what was given with it"),
        ("until", _DAY, "the end of a snooze"),
        ("holds_from", _DAY, "the latest night that had run when it was made"),
        ("decided_by", _TEXT, "who decided"),
        ("decided_at", _MOMENT, "when"),
        ("undone_by", _TEXT, "who took it back; null while it stands"),
        ("undone_at", _MOMENT, "when; null while it stands"),
    ),
    # It goes last. Where tables are files, a night that it lists is whole.
    "offpace_nights": _table(
        "One row a night.",
        ("finished_at", _MOMENT, "when its results were ready"),
        ("is_complete", _FLAG, "false if the data was stale, or a file or a leg failed"),
        ("summary", _TEXT, "the night in a few sentences"),
        ("warnings", _TEXT, "why it is incomplete, a line for each reason"),
        (
            "legs departures",
            _WHOLE,
            "the open departures, scored or not, and their legs. One is open until the end of its own day.",
        ),
        ("scored", _WHOLE, "those of them that could be scored"),
        ("incidents alerts", _WHOLE, "the rows on its two lists"),
    ),
}
SCHEMAS = {name: table.schema for name, table in TABLES.items()}


def no_rows() -> dict[str, pl.DataFrame]:
    return {name: schema.to_frame() for name, schema in SCHEMAS.items()}


def tables_of(briefing: Briefing, decisions: pl.DataFrame) -> dict[str, pl.DataFrame]:
    scores, alerts = briefing.scores, briefing.alerts.select("leg", "departure", alert="id")
    night = {
        "finished_at": datetime.now(UTC),
        "is_complete": not briefing.warnings,
        "summary": f"{briefing.headline} {briefing.summary}",
        "warnings": "\n".join(briefing.warnings) or None,
        "legs": scores["leg"].n_unique(),
        "departures": len(scores),
        "scored": scores["score"].count(),
        "incidents": len(briefing.incidents),
        "alerts": len(alerts),
    }
    tables = {
        "offpace_incidents": briefing.incidents,
        "offpace_departures": scores.join(alerts, ["leg", "departure"], "left", maintain_order="left"),
        "offpace_limits": briefing.proposals.limits,
        "offpace_decisions": decisions.rename({"night": "holds_from"}),
        "offpace_nights": pl.DataFrame([night]),
    }
    return {
        name: _typed(table.with_columns(night=pl.lit(briefing.shortlist.night)), SCHEMAS[name])
        for name, table in tables.items()
    }


def _typed(table: pl.DataFrame, schema: pl.Schema) -> pl.DataFrame:
    """Some databases take no NaN or infinity, and PostgreSQL takes no zero byte in a text."""
    numbers = pl.col(pl.Float64)
    typed = table.select(schema.names()).cast(schema)
    return typed.with_columns(pl.when(numbers.is_finite()).then(numbers), pl.col(pl.String).str.replace_all("\0", ""))
