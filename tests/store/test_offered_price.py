"""However the rows of a log arrive, the records have the fares on offer that reading them at once gives."""

import numpy as np
import polars as pl
import pytest

from rmcore import read_bookings
from rmcore.store.loads.legs import rename_leg
from rmcore.store.loads.undo import undo_load
from rmcore.store.nights.stored_bookings import stored_classes, stored_table
from tests.samples import booking_table, day

BOOKED = pl.col("booked on")
COLUMNS = ["departure", "days_before", "bookings", "offered_price"]


def daily_sales():
    """Some days have no row. Every departure sells on day 13, so that day's rows do not show the price as an offer."""
    random = np.random.default_rng(0)
    rows = [
        ("A", day(departure), day(sold), int(random.integers(sold == 13, 3)), int(random.choice([40, 50, 60])), part)
        for departure in range(20, 26)
        for sold in range(departure - 20, 16)
        for part in "YQ"
        if sold == departure - 20 or random.random() < 0.7
    ]
    columns = ["leg", "departure", "booked on", "daily sales", "price", "part"]
    return pl.DataFrame(rows, columns, orient="row").with_row_index("ticket")


LOG = daily_sales()


def until(number):
    return LOG.filter(day(number) >= BOOKED)


def on(number):
    return LOG.filter(day(number) == BOOKED)


def assert_holds(home, log, night=None, leg="A", **roles):
    assert stored_table(home, [leg], night)[COLUMNS].rows() == read_bookings(log, **roles)[COLUMNS].rows()


def test_snapshots_keep_it_through_a_correction_a_rename_and_their_undoing(load, home):
    table = booking_table(20).with_columns(offered_price=100.0 - pl.col("days_before"))
    load(table)
    load(table[:5].with_columns(offered_price=1.0), "fix.csv")
    rename_leg(home, "A", "B")
    assert stored_table(home, ["B"], None)["offered_price"].to_list() == [1] * 5 + table["offered_price"][5:].to_list()
    undo_load(home, 2)
    assert_holds(home, table, leg="B")
    undo_load(home, 3)
    assert_holds(home, table)


def test_records_without_it_give_no_column(load, home):
    load(booking_table(20))
    assert "offered_price" not in stored_table(home, ["A"], None).columns


@pytest.mark.parametrize("night", [7, 12, 15])
def test_a_past_night_has_the_offers_known_on_it(load, home, night):
    load(LOG)
    assert_holds(home, until(night), day(night))


@pytest.mark.slow
@pytest.mark.parametrize("roles", [{}, {"fare_class": "part"}, {"segment": "part"}, {"booking_id": "ticket"}], ids=str)
def test_increments_and_merged_loads_give_the_offers_of_the_full_export(load, home, roles):
    """Two of them come in order, and two late."""
    days = (11, 14, 13, 12)
    load(until(10), **roles)
    for number in days:
        assert load(on(number), f"{number}.csv", force=True, incremental=True, **roles).status == "loaded"
    assert_holds(home, until(14), **roles)
    assert_holds(home, until(12), day(12), **roles)
    undo_load(home, 3)
    assert_holds(home, until(14).filter(day(days[1]) != BOOKED), **roles)


def test_each_class_keeps_its_own_offer(load, home):
    load(until(10), fare_class="part")
    load(on(11), "11.csv", incremental=True, fare_class="part")
    stored = stored_classes(home, ["A"], day(11), day(0)).filter(fare_class="Y")
    alone = read_bookings(until(11).filter(part="Y"))
    assert stored[COLUMNS].rows() == alone[COLUMNS].rows()


def test_a_day_in_two_files_has_their_mean(load, home):
    load(until(10))
    for part in "YQ":
        load(on(11).filter(part=part), f"{part}.csv", force=True, incremental=True)
    assert len(stored_table(home, ["A"], None)) == len(read_bookings(until(11)))
    assert_holds(home, until(11))


def test_a_corrected_increment_takes_its_offers_back(load, home):
    load(until(10))
    load(on(11).with_columns(price=999), "11.csv", incremental=True)
    load(on(12), "12.csv", incremental=True)
    corrected = on(11).with_columns(price=pl.when(pl.col("departure") > day(22)).then("price"))
    load(corrected, "11.csv", force=True, incremental=True)
    assert_holds(home, pl.concat([until(10), corrected, on(12)]))
