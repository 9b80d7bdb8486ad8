"""The tables that a night publishes, with the type of each column. docs/warehouse.md says what the columns mean."""

from datetime import UTC, datetime

import polars as pl

from rmcore.report.briefing import Briefing

_TEXT, _WHOLE, _NUMBER, _DAY, _FLAG = pl.String(), pl.Int64(), pl.Float64(), pl.Date(), pl.Boolean()
_MOMENT = pl.Datetime("us", "UTC")


def _schema(*groups: tuple[str, pl.DataType]) -> pl.Schema:
    return pl.Schema({"night": _DAY} | {name: kind for names, kind in groups for name in names.split()})


_ADVICE = (("suggestion action", _TEXT), ("act_by", _DAY), ("worth worth_low worth_high", _NUMBER))
SCHEMAS = {
    "offpace_incidents": _schema(
        ("id rank", _WHOLE),
        ("state title", _TEXT),
        ("legs", pl.List(_TEXT)),
        ("first_departure last_departure since first_night found_on", _DAY),
        ("departures", _WHOLE),
        ("direction kind likely_cause event reason", _TEXT),
        ("observed expected on_the_books expected_on_the_books units_at_stake revenue_at_stake by_chance", _NUMBER),
        *_ADVICE,
        ("seen", _FLAG),
        ("verdict cause owner note", _TEXT),
    ),
    "offpace_departures": _schema(
        ("leg", _TEXT),
        ("departure", _DAY),
        ("days_before", _WHOLE),
        ("observed expected expected_low expected_high projected projected_low projected_high", _NUMBER),
        ("capacity offered_price usual_price units_at_stake revenue_at_stake score p_value", _NUMBER),
        ("is_alert", _FLAG),
        ("alert incident", _WHOLE),
        ("sell_out_on", _DAY),
        ("direction likely_cause event reason", _TEXT),
        *_ADVICE,
    ),
    "offpace_limits": _schema(
        ("leg", _TEXT),
        ("departure", _DAY),
        ("fare_class", _TEXT),
        ("fare", _NUMBER),
        ("on_the_books current_limit proposed_limit incident", _WHOLE),
        ("expected_gain gain_error", _NUMBER),
    ),
    "offpace_decisions": _schema(
        ("key type", _TEXT),
        ("finding_id", _WHOLE),
        ("decision cause owner note", _TEXT),
        ("until holds_from", _DAY),
        ("decided_by", _TEXT),
        ("decided_at", _MOMENT),
        ("undone_by", _TEXT),
        ("undone_at", _MOMENT),
    ),
    # It goes last. Where tables are files, a night that it lists is whole.
    "offpace_nights": _schema(
        ("finished_at", _MOMENT),
        ("is_complete", _FLAG),
        ("summary warnings", _TEXT),
        ("legs departures scored incidents alerts", _WHOLE),
    ),
}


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
