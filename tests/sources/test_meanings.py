"""Tables that could be misread in silence: each gets the reading that its data proves, or a question."""

import io
import zipfile
from datetime import UTC, date, datetime

import polars as pl
import pytest
import xlsxwriter

from rmcore import InputError, read_bookings
from tests.samples import EXPORTS, assert_gives, booking_table


@pytest.fixture
def read(tmp_path):
    def read(content, **roles):
        (tmp_path / "b").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_bookings(tmp_path / "b", **roles)

    return read


def final(table):
    return {
        (leg, str(departure)): count for leg, departure, count in table.select("leg", "departure", "bookings").rows()
    }


def summed(table, name, legs):
    sums = table.filter(pl.col("leg").is_in(legs)).group_by("departure", "days_before").agg(pl.sum("bookings"))
    return sums.select(pl.lit(name).alias("leg"), pl.all())


def test_totals_and_subtotals_are_known_by_their_sums():
    table = booking_table(9, legs=list("ABCDE"))
    north, south = table.filter(pl.col("leg") < "C"), table.filter(pl.col("leg") >= "C")
    parts = [
        summed(table, "Netz", list("ABCDE")),
        north,
        summed(table, "Nord", ["A", "B"]),
        south,
        summed(table, "Süd", list("CDE")),
    ]
    assert read_bookings(pl.concat(parts, how="vertical_relaxed")).equals(read_bookings(table))
    shuffled = pl.concat([north, summed(table, "Z", list("ABCDE")), south], how="vertical_relaxed")
    assert read_bookings(shuffled).equals(read_bookings(table))


def test_a_large_leg_or_a_twin_is_no_total():
    table = booking_table(9, legs=list("ABC"))
    large = table.with_columns(pl.col("bookings") * pl.when(leg="C").then(2).otherwise(1))
    twin = pl.concat([table.filter(leg="A"), table.filter(leg="A").with_columns(leg=pl.lit("B"))])
    assert (read_bookings(large)["leg"].n_unique(), read_bookings(twin)["leg"].n_unique()) == (3, 2)


NIGHTS = [
    datetime(2025, 3, 29, 23, 30, tzinfo=UTC),
    datetime(2025, 3, 30, 23, 30, tzinfo=UTC),
    datetime(2025, 3, 30, 0, 30, tzinfo=UTC),
]


@pytest.mark.parametrize("form", ["frame", "parquet", "csv", "json", "offset", "epoch"])
def test_stamps_in_any_form_are_brought_to_the_zone(read, form):
    frame = pl.DataFrame({"departure": date(2025, 4, 2), "booked at": NIGHTS})
    if form == "offset":
        frame = frame.with_columns(pl.col("booked at").dt.convert_time_zone("Asia/Tokyo"))
    if form == "epoch":
        frame = frame.with_columns(pl.col("booked at").dt.epoch("ms"))
    buffer = io.BytesIO()
    {"parquet": frame.write_parquet, "json": frame.write_json}.get(form, frame.write_csv)(buffer)
    reader = (
        (lambda **roles: read_bookings(frame, **roles))
        if form == "frame"
        else lambda **roles: read(buffer.getvalue(), **roles)
    )
    assert reader(timezone="Europe/London").select("days_before", "bookings").rows() == [(4, 1), (3, 2), (2, 3)]
    if form != "offset":
        with pytest.raises(InputError, match="timezone"):
            reader()


def test_local_midnights_in_utc_do_not_merge_at_the_clock_change(read):
    text = "departure,dbd,otb\n2025-03-30T00:00:00Z,0,1\n2025-03-30T23:00:00Z,0,2\n"
    with pytest.raises(InputError, match="timezone"):
        read(text)
    assert final(read(text, timezone="Europe/London")) == {("all", "2025-03-30"): 1, ("all", "2025-03-31"): 2}


def test_dates_that_are_written_as_midnight_in_utc_stay_dates(read):
    text = "departure,dbd,otb\n2025-03-30T00:00:00Z,0,1\n"
    assert final(read(text)) == final(read(text, timezone="America/Denver")) == {("all", "2025-03-30"): 1}


def test_the_last_snapshot_of_a_day_counts(read):
    text = "departure,snapshot,otb\n2025-03-30,2025-03-29 18:00,5\n2025-03-30,2025-03-29 06:00,3\n"
    assert read(text)["bookings"].to_list() == [5]


@pytest.mark.parametrize(
    "text",
    [
        "Seats sold by weeks before departure\n\ndeparture,2,1,0\n2025-03-30,1,2,3\n",
        "departure,weeks out,otb\n2025-03-30,2,1\n2025-03-30,1,2\n2025-03-30,0,3\n",
        "Horizon in weeks\ndeparture,lead,otb\n2025-03-30,2,1\n2025-03-30,1,2\n2025-03-30,0,3\n",
        "Week 13\ndeparture,-14,-7,0,1\n2025-03-30,1,2,3,2\n",
        "departure,dbd,otb\n2025-03-30,14,1\n2025-03-30,7,2\n2025-03-30,0,3\n2025-03-30,-1,2\n\0\0\0\0",
    ],
)
def test_weeks_and_days_after_departure_are_understood(read, text):
    assert read(text).select("leg", "days_before", "bookings").rows() == [("all", 14, 1), ("all", 7, 2), ("all", 0, 3)]


@pytest.mark.parametrize("rooms", ["Rooms", "n_room", "Rooms reserved", "No. of rooms"])
def test_rooms_count_and_not_guests(read, rooms):
    assert read(f"arrival,booked on,Guests,{rooms}\n2025-03-30,2025-03-30,5,2\n")["bookings"].to_list() == [2]


def test_a_stay_counts_on_each_night_unaided(read):
    text = "check-in,check-out,booked on\n2025-03-29,2025-03-31,2025-03-30\n2025-03-29,2025-03-29,2025-03-01\n"
    assert final(read(text)) == {("all", "2025-03-29"): 1, ("all", "2025-03-30"): 1}


@pytest.mark.parametrize("error", ["#REF!", "#SPILL!", "#DIV/0!"])
def test_an_error_cell_of_excel_is_a_bad_row(read, error):
    made, mended = io.BytesIO(), io.BytesIO()
    with xlsxwriter.Workbook(made) as workbook:
        sheet = workbook.add_worksheet()
        for at, row in enumerate(
            [["departure", "dbd", "otb"], ["2025-03-30", 2, 1], ["2025-03-30", 0, 3], ["2025-03-30", 1]]
        ):
            sheet.write_row(at, 0, row)
        sheet.write_formula(3, 2, "=A9", None, "#NULL!")
    with zipfile.ZipFile(made) as source, zipfile.ZipFile(mended, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b"#NULL!", error.encode()))
    with pytest.raises(InputError, match=f'row 4, column "otb": "{error}'):
        read(mended.getvalue())
    assert read(mended.getvalue(), bad_rows="skip")["bookings"].to_list() == [1, 3]


@pytest.mark.parametrize("form", ["mapping", "text", "file", "chain"])
def test_rename_joins_a_history(tmp_path, form):
    table = pl.read_csv(EXPORTS / "trains.csv")
    was = pl.when(pl.col("days_before") > 6, leg="North").then(pl.lit("Old north")).otherwise("leg").alias("leg")
    (tmp_path / "names.csv").write_text("Old name;New name\nOld north;North\n")
    forms = {
        "mapping": {"Old north": "North"},
        "text": "Old north=North",
        "file": tmp_path / "names.csv",
        "chain": ["Old north=N", "N=North"],
    }
    assert_gives(read_bookings(table.with_columns(was), rename=forms[form]), "trains.csv")


def test_a_segment_without_a_row_has_no_bookings_and_a_blank_one_is_unknown(read):
    rows = ["2025-03-30,2,Web,1", "2025-03-30,2,,1", "2025-03-30,1,Web,4", "2025-03-30,0,Web,5", "2025-03-30,0,,"]
    table = read("\n".join(["departure,dbd,channel,otb", *rows, ""]), segment="channel")
    assert table.select("days_before", "bookings").rows() == [(2, 2), (1, 4)]


def test_roles_are_found_from_the_values(read):
    table = read("Relation,Tag,dbd,otb\nNord,2025-03-30,0,1\nSüd,2025-03-30,0,2\n")
    assert final(table) == {("Nord", "2025-03-30"): 1, ("Süd", "2025-03-30"): 2}


@pytest.mark.parametrize(
    ("text", "roles", "message"),
    [
        ("departure,lead,s\n2025-03-30,1,ok\n", {"where": "s>=3"}, "not of the form"),
        ("departure,lead,s\n2025-03-30,1,ok\n", {"where": "s=good"}, 'no row meets.*"ok"'),
        ("departure,lead\n2025-03-30,1\n", {"leg": "@time"}, "no time of day"),
        ("departure,lead\n2025-03-30,1\n", {"rename": {"A": "B", "B": "A"}}, "circle"),
        ("departure,lead\n2025-03-30,1\n", {"timezone": "Europe/Londn"}, "Europe/London"),
        ("departure,lead\n2025-03-30,1\n2025-02-30,1\n2025-02-31,1\n", {"bad_rows": "skip"}, "Most rows are bad"),
        ("departure,lead\n2205-03-01,1\n", {}, "1970 to 2100"),
        ("Anreise,Abreise,Rooms\n2025-03-01,2025-03-04,1\n", {}, 'Set departure to one of "Anreise", "Abreise"'),
        ("train,departure,Relation,dbd,otb\n1,2025-03-30,A,0,1\n1,2025-03-30,B,0,2\n", {}, '"Relation" tells'),
        (
            "departure,Sales D-14,Sales D-7,Sales D-0\n" + "".join(f"2025-03-{n},3,9,{n}\n" for n in range(10, 20)),
            {},
            "counts=",
        ),
    ],
)
def test_what_is_open_is_asked(read, text, roles, message):
    with pytest.raises(InputError, match=message):
        read(text, **roles)
