"""Legs that are renamed, merged or retired keep all their bookings."""

import polars as pl
import pytest

from rmcore.store.loads.leg_names import former_names
from rmcore.store.loads.legs import merger_of, rename_leg, retire_leg
from rmcore.store.loads.undo import undo_load
from rmcore.store.nights.stored_bookings import stored_batches, stored_legs, stored_table
from rmcore.store.overview import list_findings, list_held
from tests.findings.nights import ALERT, alerts_night, departure
from tests.samples import booking_table, day, observed_on
from tests.store.logs import as_it_stood, of_one_day, sales_log

LOG = sales_log().with_columns(leg=pl.lit("New"))
OLD = LOG.with_columns(leg=pl.lit("Old"))
IS_EARLY = pl.col("booked on") <= day(30)
BOTH = pl.concat([OLD.filter(IS_EARLY), LOG.filter(~IS_EARLY)])
COUNTS = booking_table(60, list(range(20, -1, -1)), ["Old"])


def latest(home, night=None):
    table = stored_table(home, [leg for leg, _ in stored_legs(home)], night)
    return {row[:2]: row[2] for row in table.group_by("leg", "departure").agg(pl.last("bookings")).rows() if row[2]}


def on_the_books(log, number):
    """What an analyst would add up from the rows."""
    rows = as_it_stood(log, number).filter(pl.col("cancelled on").is_null())
    return {row[:2]: row[2] for row in rows.group_by("leg", "departure").agg(pl.sum("seats")).rows()}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("exports", "way"),
    [
        ([BOTH], "added"),
        ([OLD.filter(IS_EARLY), LOG.filter(~IS_EARLY)], "added"),
        ([OLD[::2], LOG[1::2]], "added"),
        ([as_it_stood(OLD, 30), LOG], "told again"),
        ([as_it_stood(OLD, 30), LOG.filter(pl.col("cancelled on").is_null())], "told again"),
    ],
)
def test_a_merged_leg_has_each_sale_once(load, home, exports, way):
    for number, export in enumerate(exports):
        assert load(as_it_stood(export, 35), f"{number}.csv", force=True).status == "loaded"
    apart, merger = latest(home), merger_of(home, "Old", "New")
    assert merger.way == way
    assert str(merger) in rename_leg(home, "Old", "New")
    whole = LOG if way == "added" else exports[-1]
    assert latest(home) == on_the_books(whole, 35)
    assert latest(home, day(32)) == on_the_books(whole, 32)
    undo_load(home, len(exports) + 1)
    assert latest(home) == apart


def test_increments_under_a_new_name_are_added_to_the_history_and_go_on(load, home):
    sales = LOG.drop("cancelled on")
    load(sales.filter(IS_EARLY).with_columns(leg=pl.lit("Old")))
    for number in (31, 32, 33):
        assert load(sales.filter(**{"booked on": day(number)}), f"{number}.csv", incremental=True).status == "loaded"
        if number == 32:
            rename_leg(home, "Old", "New")
    uncancelled = LOG.with_columns(pl.lit(None, pl.Date).alias("cancelled on"))
    assert latest(home) == on_the_books(uncancelled, 33)
    assert latest(home, day(31)) == on_the_books(uncancelled, 31)


@pytest.mark.slow
@pytest.mark.parametrize("later", ["full", "both names", "increment", "changes"])
def test_undoing_a_rename_gives_later_loads_the_names_that_they_came_with(load, home, later):
    log = (BOTH if later == "both names" else OLD).with_row_index("id")
    roles = {"booking_id": "id"} if later == "changes" else {}
    load(as_it_stood(log, 34), **roles)
    rename_leg(home, "Old", "New")
    is_partial = later in ("increment", "changes")
    export = of_one_day(log, 35) if is_partial else as_it_stood(log, 35)
    assert load(export, "35.csv", incremental=is_partial, **roles).status == "loaded"
    assert latest(home) == on_the_books(LOG, 35)
    undo_load(home, 2)
    assert latest(home) == on_the_books(log, 35)


def test_snapshots_go_back_through_two_renames_and_former_names_lead_to_the_leg(load, home):
    load(COUNTS.filter(observed_on() <= day(30)))
    rename_leg(home, "Old", "New")
    rename_leg(home, "New", "Newest")
    load(COUNTS.filter(observed_on() == day(31)), "31.csv")
    assert former_names(home) == {"Old": "Newest", "New": "Newest"}
    rows = len(COUNTS.filter(observed_on() <= day(31)))
    for undone, name in ((3, "New"), (2, "Old")):
        undo_load(home, undone)
        assert stored_legs(home) == [(name, rows)]
    assert former_names(home)["New"] == "Old"


def test_a_retired_leg_returns_only_with_new_sales_and_its_alerts_leave_the_list(load, home):
    load(pl.concat([as_it_stood(OLD, 30), as_it_stood(LOG, 30)]))
    alerts_night(home, 30, departure(0.001, leg="Old", on=45), departure(0.001, leg="New", on=45))
    retire_leg(home, "Old")
    assert load(pl.concat([as_it_stood(OLD.filter(IS_EARLY), 31), as_it_stood(LOG, 31)]), "31.csv").status == "loaded"
    assert stored_batches(home, None, ()).legs == ["New"]
    alerts_night(home, 31, departure(0.001, leg="New", on=45))
    assert [row["legs"] for row in list_findings(home, ALERT, everything=False).rows] == [["New"]]
    load(pl.concat([as_it_stood(OLD, 32), as_it_stood(LOG, 32)]), "32.csv")
    assert stored_batches(home, None, ()).legs == ["New", "Old"]


@pytest.mark.parametrize("is_sales", [False, True])
def test_a_file_without_legs_is_held_back_until_it_is_given_the_one_that_it_continues(load, home, is_sales):
    load(as_it_stood(OLD, 30) if is_sales else COUNTS.filter(observed_on() <= day(30)))
    tonight = (of_one_day(OLD, 31) if is_sales else COUNTS.filter(observed_on() == day(31))).drop("leg")
    roles = {"incremental": True} if is_sales else {}
    assert 'offpace legs rename all "Old"' in load(tonight, "31.csv", **roles).message
    rename_leg(home, "all", "Old")
    assert load(tonight, "31.csv", **roles).status == "loaded"
    assert {leg for leg, _ in latest(home)} == {"Old"}
    assert list_held(home) == []
