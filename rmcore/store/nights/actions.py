"""What analysts have done about findings, each with the projection of that moment, and the counts that followed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from rmcore.base.errors import InputError
from rmcore.base.frames import frame_of
from rmcore.findings.finding import ActionKind, FindingType
from rmcore.findings.outcomes import by_departure, by_key
from rmcore.forecast.result import CURVES, RouteForecast
from rmcore.response.fares import Fares
from rmcore.store.database import fetch, first_row
from rmcore.store.nights.decisions import to_decide_on
from rmcore.store.nights.refitting import NightsModel
from rmcore.store.nights.standing import LAST_RUN, WITHDRAWN
from rmcore.store.pending import PendingEntry
from rmcore.store.schema import Records, open_records

_MOST_DAYS_AHEAD = 7
_WITH_COUNTS = f"""
    SELECT p.*, b.bookings, if(b.bookings = 0, 0, b.bookings * b.price) AS revenue
    FROM paths p LEFT JOIN (
        FROM bookings WHERE departure - days_before <= {LAST_RUN} AND departure >= (SELECT min(departure) FROM paths)
    ) b USING (leg, departure, days_before)
"""
_ACTED = "SELECT p.* FROM action_projections p JOIN finding_actions USING (key) WHERE undone_at IS NULL"
# A finding without an action is measured from the night that first listed it, by that night's projections.
_UNTOUCHED = f"""
    first_nights AS (
        SELECT concat_ws(' ', type, direction, id) AS key, night, unnest(legs) AS leg, first_departure, last_departure
        FROM (
            FROM finding_nights WHERE state != '{WITHDRAWN}' QUALIFY night = min(night) OVER (PARTITION BY type, id)
        )
    ), untouched AS (
        SELECT key, leg, departure, s.days_before, observed, projected, s.projected_low, s.projected_high,
            coalesce(s.offered_price, b.price) AS price
        FROM first_nights JOIN scores s USING (night, leg) JOIN bookings b USING (leg, departure, days_before)
        ANTI JOIN ({_ACTED}) USING (leg, departure)
        WHERE departure BETWEEN first_departure AND last_departure AND departure > night AND departure <= {LAST_RUN}
        AND projected IS NOT NULL
    ), paths AS (
        SELECT key, leg, departure, days_before, observed AS projected, observed AS projected_low,
            observed AS projected_high, price
        FROM untouched UNION ALL
        SELECT key, leg, departure, last_checkpoint, projected, projected_low, projected_high, price FROM untouched
        JOIN (SELECT leg, min(days_before) AS last_checkpoint FROM bookings GROUP BY leg) USING (leg)
    )
"""


@dataclass(frozen=True)
class TakenAction:
    action: ActionKind
    by: str
    taken_on: date | None = None
    """By default, the day after the last night."""
    note: str = ""

    def entry(
        self, records: Records, of_type: FindingType, number: int, model_on: Callable[[date], NightsModel]
    ) -> PendingEntry:
        """The projection is that of the last night before the action, so it has seen nothing of its effect."""
        with open_records(records) as connection:
            finding = to_decide_on(connection, of_type, number)
        latest = finding["latest_night"]
        taken_on = self.taken_on or latest + timedelta(1)
        if not finding["first_night"] <= taken_on <= latest + timedelta(_MOST_DAYS_AHEAD):
            raise InputError(
                f"An action's date must be from {finding['first_night']}, when the {of_type} was first listed, to a "
                f"week after the last night, {latest}; got {taken_on}."
            )
        night = min(latest, taken_on - timedelta(1))
        first, last = max(finding["first_departure"], taken_on), finding["last_departure"]
        paths = [_paths(route) for route in model_on(night).forecasts(records, finding["legs"], first, last)]
        if not sum(map(len, paths)):
            raise InputError(
                f"{of_type.capitalize()} {number} has no departure on sale on {taken_on} to follow. Its last one is of "
                f"{last}, so give a date up to that."
            )
        row = {"type": of_type.value, "finding_id": number, "action": self.action, "taken_on": taken_on}
        row |= {"projected_on": night, "direction": finding["direction"], "note": self.note}
        return PendingEntry("finding_actions", self.by, row, projection=pl.concat(paths).to_dicts())


def unless_known(records: Records, entry: PendingEntry) -> PendingEntry:
    """An action of one kind is taken once on a day. Entered again, as by a double click, it is the same entry."""
    names = ("type", "finding_id", "action", "taken_on")
    same = (
        f"SELECT key FROM finding_actions WHERE undone_at IS NULL AND {' AND '.join(f'{name} = ?' for name in names)}"
    )
    with open_records(records) as connection:
        known = first_row(connection, same, *(entry.row[name] for name in names))
    return replace(entry, key=known[0]) if known else entry


def _paths(route: RouteForecast) -> pl.DataFrame:
    panel, offered = route.fit.panel, np.asarray(Fares(route).columns()["offered_price"])
    prices = {
        "leg": panel.names[route.rows],
        "departure": panel.departures[route.rows],
        "price": np.where(np.isnan(offered), panel.prices[route.rows], offered),
    }
    of_departures = frame_of([prices], pl.Schema({"leg": pl.String, "departure": pl.Date, "price": pl.Float64}))
    known = of_departures.filter(~np.isnan(route.observed)).with_columns(pl.col("price").fill_null(pl.mean("price")))
    ahead = frame_of([route.curves()], CURVES).drop_nulls("projected")
    return ahead.select("leg", "departure", "days_before", "^projected.*$").join(known, ["leg", "departure"])


def actions_with_outcomes(records: Records) -> pl.DataFrame:
    """Return every action that stands, oldest first, with the sums of `outcomes.by_key` up to the last night."""
    query = """
        SELECT key, type, finding_id, action, taken_on, projected_on, direction, note, decided_by
        FROM finding_actions WHERE undone_at IS NULL ORDER BY id
    """
    with open_records(records) as connection:
        actions, paths = fetch(connection, query), fetch(connection, f"WITH paths AS ({_ACTED}) {_WITH_COUNTS}")
    return actions.join(by_key(by_departure(paths)), "key", maintain_order="left")


def finished_findings(records: Records) -> pl.DataFrame:
    """Return what `outcomes.effects` takes. A departure counts once for a kind of action, from the first such one."""
    with open_records(records) as connection:
        actions = fetch(connection, "SELECT key, type, direction, action, taken_on FROM finding_actions")
        acted, untouched = (
            by_departure(fetch(connection, f"WITH {paths} {_WITH_COUNTS}")).filter("is_final")
            for paths in (f"paths AS ({_ACTED})", _UNTOUCHED)
        )
    first = acted.join(actions, "key").sort("taken_on", "key").unique(["action", "leg", "departure"], keep="first")
    with_action = by_key(first.select(acted.columns)).join(actions.drop("taken_on"), "key")
    part = pl.col("key").str.split(" ").list
    return pl.concat([with_action, by_key(untouched).with_columns(type=part[0], direction=part[1])], how="diagonal")
