import gzip
from datetime import date

import polars as pl
import pytest

from rmcore import InputError, read_bookings
from tests.samples import FORMS

CLEAN = pl.read_csv(
    FORMS / "clean.csv",
    schema={"leg": pl.String, "departure": pl.Date, "days_before": pl.Int64, "bookings": pl.Float64},
).sort("leg", "departure", -pl.col("days_before"))
GERMAN = {"leg": "Zug", "departure": "Reisedatum", "observed_on": "Buchungsdatum", "sales": "Plätze"}


@pytest.fixture
def read(tmp_path):
    def read(text, **roles):
        (tmp_path / "b.csv").write_text(text, encoding="utf-8")
        return read_bookings(tmp_path / "b.csv", **roles)

    return read


def curve(table, departure="2025-03-10"):
    return dict(table.filter(departure=date.fromisoformat(departure)).select("days_before", "bookings").rows())


@pytest.mark.parametrize(
    ("name", "roles"),
    [
        ("clean.csv", {}),
        ("snapshot_dates_us.csv", {}),
        ("wide_nearest_first.csv", {}),
        ("daily_sales_quiet_days_left_out.txt", {}),
        ("pace_report.xlsx", {}),
        ("tickets_german.csv", GERMAN | {"cancelled_on": "Stornodatum"}),
    ],
)
def test_each_form_gives_the_clean_table(name, roles):
    assert read_bookings(FORMS / name, **roles).equals(CLEAN)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("refuse_day_or_month.csv", "day first.*month first.*date_format"),
        ("refuse_two_counts.csv", "row 7 and row 42"),
        ("refuse_text_in_counts.csv", 'row 9, column "bookings": "approx. 20" is not a number'),
    ],
)
def test_a_faulty_form_is_refused_with_its_cause(name, message):
    with pytest.raises(InputError, match=message):
        read_bookings(FORMS / name)


@pytest.mark.parametrize("date_format", ["day-first", "%d/%m/%Y", "DD/MM/YYYY"])
def test_date_format_settles_ambiguous_dates(date_format):
    table = read_bookings(FORMS / "refuse_day_or_month.csv", date_format=date_format)
    assert table.equals(CLEAN.filter(pl.col("departure").dt.day() <= 12))


def test_gzip_parquet_and_excel_are_told_by_content(tmp_path):
    (tmp_path / "a").write_bytes(gzip.compress((FORMS / "clean.csv").read_bytes()))
    CLEAN.write_parquet(tmp_path / "b")
    with (tmp_path / "c").open("wb") as workbook:
        CLEAN.write_excel(workbook)
    assert all(read_bookings(tmp_path / name).equals(CLEAN) for name in "abc")


def test_each_row_of_a_log_is_one_booking_even_when_repeated(read):
    table = read("departure,lead time\n2025-03-10,3\n2025-03-10,3\n2025-03-10,0\n2025-03-11,4\n")
    assert curve(table) == {4: 0, 3: 2, 2: 2, 1: 2, 0: 3}
    assert curve(table, "2025-03-11") == {4: 1, 3: 1, 2: 1, 1: 1}


def test_only_rows_that_meet_the_condition_leave_the_books(read):
    text = "departure,lead,status,changed\n2025-03-10,3,Gone,2025-03-09\n2025-03-10,2,No-show,2025-03-10\n"
    text += "2025-03-10,0,In,\n"
    table = read(text, cancelled_on="changed", cancelled_if="status=gone")
    assert curve(table) == {3: 1, 2: 2, 1: 1, 0: 2}


def test_a_stay_counts_on_each_night_until_it_is_cancelled(read):
    text = "arrival,lead,a,b,cancelled on\n2025-03-10,2,1,1,2025-03-09\n2025-03-11,0,1,0,\n2025-03-11,1,0,0,\n"
    table = read(text, nights=["a", "b"])
    assert curve(table) == {2: 1, 1: 0, 0: 0}
    assert curve(table, "2025-03-11") == {2: 0, 1: 0, 0: 1}


def test_price_is_the_mean_of_the_units_on_the_books(read):
    table = read("departure,days before,sales,price,capacity\n2025-03-10,1,1,10,50\n2025-03-10,0,3,30,50\n")
    assert table.select("price", "capacity").rows() == [(10, 50), (25, 50)]


def test_fare_classes_add_up_and_a_missing_class_makes_the_total_unknown(read):
    rows = ["2025-03-10,2,Y,1", "2025-03-10,1,Y,2", "2025-03-10,1,M,5", "2025-03-10,0,M,6"]
    assert curve(read("\n".join(["departure,days before,class,on the books", *rows]))) == {2: 1, 1: 7}


def test_several_columns_name_a_leg_and_a_date(read):
    table = read("o,d,y,m,t,dbd,otb\nA,B,2025,March,10,1,4\n", leg=["o", "d"], departure="y,m,t")
    assert table.rows() == [("A / B", date(2025, 3, 10), 1, 4.0)]


def test_blank_counts_are_unknown_and_not_zero(read):
    assert curve(read("departure,D-7,D-3,D-1,D-0\n2025-03-10,4,NA,3,\n")) == {7: 4, 1: 3}


@pytest.mark.parametrize(
    "text",
    [
        "departure,D-7+,D-3,Day of departure\n01Oct2025,1,2,4\n",
        "departure|dbd|otb\n---------|---|---\n2025-03-10|D-7|1\n2025-03-10|D-3|2\n2025-03-10|D0|4\n",
        "departure,class,D-7,D-3,D-0\n2025-03-10,Y,1,1,1\n2025-03-10,J,0,1,3\n2025-03-10,All,1,2,4\n",
        "train,departure,D-7,D-3,D-0\n1,2025-03-10,1,2,4\nAll trains,2025-03-10,9,9,9\n",
    ],
)
def test_hand_kept_habits_are_understood(read, text):
    assert read(text).select("days_before", "bookings").rows() == [(7, 1), (3, 2), (0, 4)]


def test_all_problems_are_reported_at_once(read):
    with pytest.raises(InputError) as error:
        read("departure,days before,bookings\n2025-03-10,2,1\n2025-02-30,1,2\n2025-03-10,0.5,x\n2025-03-10,0,4\n")
    assert [line.split(":")[0] for line in str(error.value).splitlines()] == [
        'b.csv, row 3, column "departure"',
        'b.csv, row 4, column "bookings"',
        'b.csv, row 4, column "days before"',
        'To leave out these 2 rows of 4, set bad_rows="skip" (--bad-rows skip).',
    ]


@pytest.mark.parametrize(
    ("text", "roles", "message"),
    [
        ("", {}, "empty"),
        ("departure,days before,bookings\n", {}, "no rows"),
        ("departure,lead time (hours)\n2025-03-10,48\n", {}, "does not count days"),
        ("departure,3 months,2 months\n2025-03-10,1,2\n", {}, "do not count days"),
        ("departure,lead,type\n2025-03-10,1,Refund\n", {}, "cancelled_if"),
        ("airline,flight,departure,lead\nBA,1,2025-03-10,1\nAA,1,2025-03-10,1\n", {}, "Set leg"),
        (
            "departure,snapshot,sales\n" + "".join(f"2025-03-30,2025-03-{n:02},{n}\n" for n in range(1, 30)),
            {},
            "counts=",
        ),
        ("a,b\n1,2\n", {}, "Set departure"),
        ("departure,bookings\n2025-03-10,2\n", {}, "days_before or observed_on"),
        ("departure,dbd,bookings\n2025-03-10,1,2\n", {"bookings": "bokings"}, 'Did you mean "bookings"'),
        ("departure,dbd,bookings\n2025-03-10,1,2\n", {"legg": "x"}, 'Did you mean "leg"'),
        ("departure,dbd,bookings\n2025-03-10,1,-2\n", {}, "negative"),
        ("departure,dbd,bookings\n2025-03-10,1,1,200\n", {}, "more cells than the header"),
        ("departure,dbd,bookings\n2025-03-10,1,1\n2025-03-10,0", {}, "ends in the middle"),
        ("departure,lead\n2025-03-10,2\n2025-03-10,1\n2025-03-10,-90\n", {}, "row 4.*after the departure"),
        ("departure,snapshot,bookings\n2025-03-10,2025-03-11,2\n", {}, "after the departure"),
        ("departure,lead,status\n2025-03-10,1,Cancelled\n", {}, "cancelled_if"),
        ("departure,lead,s\n2025-03-10,1,Canceled\n", {"cancelled_if": "s=Cancelled"}, 'Did you mean "Canceled"'),
        ("train,route,departure,dbd,otb\n1,A,2025-03-10,1,1\n1,B,2025-03-10,1,1\n", {}, "Set leg"),
        ("departure,dbd,Belegung\n" + "".join(f"2025-03-10,{n},{9 - n}\n" for n in range(9)), {}, "Belegung"),
    ],
)
def test_bad_input_names_its_cause(read, text, roles, message):
    with pytest.raises(InputError, match=message):
        read(text, **roles)


@pytest.mark.parametrize(
    ("leg", "arrival", "counts"),
    [
        ("Resort Hotel", date(2016, 8, 13), [36, 39, 39, 41]),
        ("Resort Hotel", date(2016, 12, 30), [42, 95, 87, 92]),
        ("City Hotel", date(2016, 8, 13), [51, 65, 64, 73]),
        ("City Hotel", date(2016, 12, 30), [27, 37, 52, 58]),
    ],
)
def test_hotel_curves_match_the_check_values(hotels, leg, arrival, counts):
    found = hotels.filter(pl.col("days_before").is_in([91, 28, 7, 0]), leg=leg, departure=arrival)
    assert found["bookings"].to_list() == counts
