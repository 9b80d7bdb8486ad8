"""Wrong but well-formed data is held back. Bad news is not."""

from datetime import date

import polars as pl
import pytest

from rmcore.sources.roles import Roles
from rmcore.store.loads.ingestion import inbox_files, ingest_all
from rmcore.store.loads.legs import rename_leg, retire_leg
from rmcore.store.loads.options import LoadOptions
from rmcore.store.loads.undo import undo_load
from rmcore.store.nights.stored_bookings import stored_batches, stored_legs, stored_table
from rmcore.store.overview import list_held
from tests.samples import booking_table, changed, day, observed_on
from tests.store.logs import as_it_stood, sales_log

LEGS = list("ABCDEF")
TABLE = booking_table(90, list(range(20, -1, -1)), LEGS).with_columns(pl.col("bookings").cast(pl.Int64) + 20)
HISTORY, TONIGHT = TABLE.filter(observed_on() <= day(50)), TABLE.filter(observed_on() == day(51))
LEG, COUNT = pl.col("leg"), pl.col("bookings")


def held(home):
    return stored_table(home, [leg for leg, _ in stored_legs(home)], None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "reason"),
    [
        (TONIGHT.filter(LEG < "D"), "3 of 6 legs are missing"),
        (TONIGHT.sort("departure")[:80], "open departures of A, B"),
        (TONIGHT.write_csv()[:-2], "last line has no end"),
        (TONIGHT.write_csv() + "A,2052-02-22,1,5\n", "after today"),
        (TONIGHT.write_csv() + "A,2025-02-22,1,5\n", "nothing happens for"),
        (TONIGHT.with_columns(pl.col("departure").dt.offset_by("1y")), "nothing happens for"),
        (TONIGHT.with_columns(LEG.replace("C", "Coast")), 'offpace legs rename "C" "Coast"'),
        (TONIGHT.with_columns(LEG.replace("C", "c")), 'offpace legs rename "C" "c"'),
        (TONIGHT.with_columns(COUNT * 2), "jump"),
        (TONIGHT.with_columns(COUNT * 0), "jump"),
        (TABLE.filter(observed_on() <= day(51)).with_columns(COUNT // 2), "rewrites history"),
    ],
)
def test_an_implausible_snapshot_is_held_back_until_it_is_forced(load, home, table, reason):
    load(HISTORY)
    before = held(home)
    outcome = load(table, "51.csv")
    assert (outcome.status, reason in outcome.message) == ("held", True), outcome.message
    assert held(home).equals(before)
    assert reason in list_held(home)[0][0]
    assert load(table, "51.csv", force=True).status == "loaded"
    undo_load(home, 2)
    assert held(home).equals(before)


def test_a_sale_with_a_mistyped_year_holds_its_log_back(load):
    log = as_it_stood(sales_log(), 30)
    stray = log[:1].with_columns(pl.col("departure", "booked on", "cancelled on").dt.offset_by("1y"))
    outcome = load(pl.concat([log, stray]))
    assert (outcome.status, f"(1 of {len(log) + 1:,} rows)" in outcome.message) == ("held", True), outcome.message


def new_timetable():
    fresh = booking_table(90, list(range(20, -1, -1)), ["G", "H"], seed=1).filter(observed_on() == day(51))
    ending = LEG.is_in(["E", "F"]) & (pl.col("departure") > day(55))
    return pl.concat([TONIGHT.filter(~ending), fresh.filter(pl.col("departure") > day(55))], how="vertical_relaxed")


@pytest.mark.slow
@pytest.mark.parametrize(
    "table",
    [
        TONIGHT,
        TONIGHT.write_csv()[:-1],
        TONIGHT.with_columns(COUNT // 10),
        TONIGHT.filter(pl.col("departure") != day(55)),
        TABLE.filter(observed_on() == day(58)),
        changed(TONIGHT, LEG == "A", COUNT * 3),
        HISTORY.filter(LEG == "A").with_columns(COUNT // 2),
        HISTORY.filter(observed_on() == day(50)).with_columns(COUNT + 30),
        new_timetable(),
        TONIGHT.filter(LEG != "B"),
        TONIGHT.filter(LEG == "A").with_columns(leg=pl.lit("Ferry")).with_columns(COUNT * 3),
    ],
    ids=[
        "a night",
        "no line end",
        "a collapse",
        "a strike",
        "a week later",
        "a surge",
        "a leg corrected",
        "a day corrected",
        "a new timetable",
        "one leg misses a night",
        "another feed",
    ],
)
def test_bad_news_and_honest_changes_load(load, table):
    load(HISTORY)
    outcome = load(table, "51.csv")
    assert outcome.status == "loaded", outcome.message


@pytest.mark.slow
@pytest.mark.parametrize("order", ["departure", "booked on", "seats"])
def test_a_sales_export_that_was_cut_off_is_held_back_and_the_good_one_mends_a_forced_one(load, home, order):
    good = as_it_stood(sales_log(), 35)
    load(good)
    before, cut = held(home), good.sort(order)[: int(0.6 * len(good))]
    assert load(cut, "cut.csv").status == "held"
    assert load(cut, "cut.csv", force=True).status == load(good).status == "loaded"
    assert held(home).equals(before)


def test_a_sale_dated_decades_ahead_is_held_back_even_in_the_first_load(load):
    log = as_it_stood(sales_log(), 35)
    stray = log[:1].with_columns(departure=date(2052, 2, 9), **{"booked on": date(2052, 2, 1)})
    assert "after today" in load(pl.concat([log, stray])).message


def test_mass_cancellations_load(load):
    log = as_it_stood(sales_log(), 35)
    load(log)
    is_open = (pl.col("departure") > day(36)) & pl.col("cancelled on").is_null()
    collapse = log.with_columns(pl.when(is_open).then(day(36)).otherwise("cancelled on").alias("cancelled on"))
    assert load(collapse, "36.csv").status == "loaded"


@pytest.fixture
def night(home, load):
    load(HISTORY)
    (home / "inbox").mkdir()

    def night(**tables):
        for name, table in tables.items():
            table.write_csv(home / "inbox" / f"{name}.csv")
        loads = ingest_all(
            inbox_files(None, home, Roles()), lambda name: Roles(), home, LoadOptions(is_asked_for=False)
        )
        return [load.status for load in loads.files]

    return night


def test_what_is_held_back_or_undone_stays_so_in_the_inbox(night, home):
    assert night(cut=TONIGHT[:60]) == night() == ["held"]
    assert night(whole=TONIGHT) == ["unchanged", "loaded"]
    undo_load(home, 2)
    assert "loaded" not in night()


@pytest.mark.slow
def test_a_file_for_each_leg_loads_after_one_for_all(night):
    assert night(**{leg: TONIGHT.filter(leg=leg) for leg in LEGS}) == ["loaded"] * 6


def test_a_held_file_loads_once_its_leg_is_renamed_or_retired(night, home):
    assert night(renamed=TONIGHT.with_columns(LEG.replace("C", "Coast"))) == ["held"]
    rename_leg(home, "C", "Coast")
    assert night() == ["loaded"]
    assert (
        stored_table(home, ["Coast"], None)["bookings"].to_list()
        == TABLE.filter(observed_on() <= day(51), leg="C")
        .sort("departure", -pl.col("days_before"))["bookings"]
        .to_list()
    )
    assert night(short=TABLE.filter(observed_on() == day(52), LEG < "E"))[-1] == "held"
    retire_leg(home, "E")
    retire_leg(home, "F")
    assert night()[-1] == "loaded"
    assert stored_batches(home, None, ()).legs == ["A", "B", "Coast", "D"]


def test_a_held_file_stays_listed_through_an_undo(load, home):
    load(HISTORY)
    load(TONIGHT, "51.csv")
    assert load(TABLE.filter(observed_on() == day(52))[:60], "cut.csv").status == "held"
    undo_load(home, 2)
    assert [each.file.endswith("cut.csv") for each in list_held(home)] == [True]


def test_one_legs_lost_sales_do_not_hide_among_the_others(load):
    log = pl.concat(as_it_stood(sales_log(), 35).with_columns(leg=pl.lit(leg)) for leg in LEGS)
    load(log)
    assert "rewrites history: for F it has" in load(log[:-500], "cut.csv").message.replace('"', "")
