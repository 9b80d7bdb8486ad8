"""The fare on offer, as it is read from logs and from snapshots."""

import polars as pl
import pytest

from rmcore import InputError, read_bookings
from tests.samples import day

OFFER = "offered_price"


def log(*rows, extra=()):
    """Rows of days before, seats and price, of one departure on day 10."""
    dated = [("A", day(10), day(10 - before), *rest) for before, *rest in rows]
    columns = ["leg", "departure", "booked on", "daily sales", "price", *extra]
    return pl.DataFrame(dated, columns, orient="row")


def offers(table):
    return dict(table.select("days_before", OFFER).rows())


def test_a_price_on_a_day_without_a_sale_is_an_offer_that_holds_until_the_next(caplog):
    table = read_bookings(log((5, 1, None), (4, 0, 50), (2, 3, 60), (2, 1, 80), (0, 0, 90)))
    assert table.columns[4:] == ["price", OFFER] and table.schema[OFFER] == pl.Float64
    assert offers(table) == {5: None, 4: 50, 3: 50, 2: 70, 1: 70, 0: 90}
    assert table["price"].to_list() == [None, None, None, 65, 65, 65]
    assert "also the fare on offer" in caplog.text


@pytest.mark.parametrize("filler", [None, 0])
def test_a_price_that_only_sales_have_is_no_offer(filler):
    assert OFFER not in read_bookings(log((2, 1, 50), (1, 0, filler), (0, 2, 60))).columns


def test_the_one_price_of_a_wide_row_is_no_offer():
    wide = pl.DataFrame({"leg": "A", "departure": day(10), "price": 50, "D-2": 1, "D-1": 0, "D-0": 2})
    assert OFFER not in read_bookings(wide, counts="per-day").columns


def test_the_hotels_have_none(hotels):
    assert OFFER not in hotels.columns


@pytest.mark.parametrize("night", [6, 7, 8, 9])
def test_nothing_after_as_of_shows_not_even_the_column(night):
    sales = log((4, 1, 40), (3, 2, 50), (2, 0, 60), (1, 1, 70), (0, 0, 80))
    assert read_bookings(sales, as_of=day(night)).equals(read_bookings(sales.filter(pl.col("booked on") <= day(night))))


@pytest.mark.parametrize("header", ["Offered price", "offered_fare", "Fare on offer (EUR)"])
def test_a_column_of_its_own_goes_before_the_price(header):
    table = read_bookings(log((2, 1, 50, 55), (1, 0, 60, None), (0, 1, 70, 75), extra=[header]))
    assert offers(table) == {2: 55, 1: 55, 0: 75}


def test_a_word_in_the_column_refuses_the_file_only_where_the_role_is_set(caplog):
    sales = log((2, 1, 50, "55"), (1, 1, 60, "closed"), (0, 1, 70, "75"), extra=["Offered fare"])
    assert OFFER not in read_bookings(sales).columns and '"closed" is not a number' in caplog.text
    with pytest.raises(InputError, match='row 2, column "Offered fare"'):
        read_bookings(sales, offered_price="Offered fare")


def test_a_cancellation_and_a_late_entry_make_no_offer():
    rows = (3, 1, 40, day(9)), (2, 0, 60, None), (0, 0, 70, None), (-1, 1, 99, None)
    assert offers(read_bookings(log(*rows, extra=["cancelled on"]))) == {3: 40, 2: 60, 1: 60, 0: 70}


def test_a_curve_starts_with_the_latest_of_the_offers_before_it():
    table = read_bookings(log((300, 0, 10), (200, 0, 20), *((before % 50, 1, 30) for before in range(60))))
    assert table.select("days_before", OFFER).row(0) == (91, 20)


def test_in_a_log_by_class_the_lowest_class_of_the_day_stands():
    rows = (1, 0, 90, "Y"), (1, 1, 40, "Q"), (1, 1, 50, "Q"), (0, 1, 90, "Y")
    assert offers(read_bookings(log(*rows, extra=["class"]), fare_class="class")) == {1: 45, 0: 90}


def test_snapshots_give_it_as_it_is_and_never_from_their_price():
    snapshots = pl.DataFrame(
        {"leg": "A", "departure": day(10), "days before": [2, 1, 0], "otb": [0, 2, 3], "price": 45, "capacity": 9}
    ).with_columns(Tarif=pl.Series([50, None, 70]))
    assert OFFER not in read_bookings(snapshots).columns
    table = read_bookings(snapshots, offered_price="Tarif")
    assert (table.columns[4:], offers(table)) == (["price", "capacity", OFFER], {2: 50, 1: None, 0: 70})


@pytest.mark.parametrize("split", ["fare_class", "segment"])
def test_in_snapshots_by_class_or_segment_the_lowest_of_the_day_stands(split):
    parts = {"days before": [1, 1, 0, 0], "part": list("YQYQ"), "otb": [1, 2, 3, 4], OFFER: [90, 40, 95, None]}
    table = read_bookings(pl.DataFrame({"leg": "A", "departure": day(10), **parts}), **{split: "part"})
    assert offers(table) == {1: 40, 0: 95}
