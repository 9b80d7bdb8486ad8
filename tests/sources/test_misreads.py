"""Files that invite a wrong reading. The cases have the keys of those in tests/exports."""

import json
import tomllib
from datetime import timedelta, timezone

import pandas as pd
import polars as pl
import pytest

from rmcore import InputError, read_bookings
from rmcore.report.inspection import settings_file
from rmcore.sources.reading import read_export
from rmcore.sources.roles import Roles
from tests.samples import EXPORTS, assert_gives, booking_table, day

MISREADS = EXPORTS.with_name("misreads")
CASES = tomllib.loads((MISREADS / "cases.toml").read_text(encoding="utf-8"))["case"]
ASKED = {"dead_orders.csv"}
TABLE = booking_table(6, list(range(9, -1, -1)), ["North", "South"])
FREE = TABLE.select("leg", "departure", "days_before", free=300 - pl.col("bookings"))


def log(**columns):
    rows = len(next(iter(columns.values())))
    return pl.DataFrame({"Travel date": day(20), "Booking date": [day(10 + n) for n in range(rows)], **columns})


def read(frame, **roles):
    export = read_export(frame, Roles(**roles))
    return export.table.group_by("leg").agg(pl.last("bookings")).sort("leg").rows(), " ".join(export.notes)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_each_case_gives_its_table_or_its_question(case):
    file, roles = MISREADS / case["file"], case.get("roles", {})
    if "gives" not in case or case["file"] in ASKED:
        with pytest.raises(InputError, match=case["error"]):
            read_bookings(file, **roles)
        return
    export = read_export(file, Roles(**roles))
    assert_gives(export.table, MISREADS / case["gives"])
    assert read_bookings(file, **tomllib.loads(settings_file(export))).equals(export.table)


def test_free_units_give_bookings_in_any_layout():
    wide = FREE.pivot("days_before", values="free").rename(lambda name: f"free {name}" if name.isdigit() else name)
    by_type = pl.concat(
        [
            FREE.with_columns(pl.col("free") - 30, room=pl.lit("double"), capacity=270),
            FREE.with_columns(free=30.0, room=pl.lit("suite"), capacity=30),
        ]
    )
    for frame, roles in ((FREE, {"capacity": "300"}), (wide, {"capacity": 300}), (by_type, {"segment": "room"})):
        assert read_bookings(frame, available="free", **roles).equals(TABLE.with_columns(capacity=300.0))


@pytest.mark.parametrize("night", [None, day(-7)])
def test_without_a_capacity_the_most_that_was_free_stands_for_it(night):
    table = read_bookings(FREE, available="free", as_of=night).join(FREE, ["leg", "departure", "days_before"])
    most = pl.col("free").max().over("leg")
    assert table.select((pl.col("bookings") == most - pl.col("free")) & (pl.col("capacity") == most)).to_series().all()
    assert "stands for it" in read(FREE, available="free")[1]


def test_counts_that_fall_are_asked_about_or_noted():
    with pytest.raises(InputError, match="role available"):
        read_bookings(FREE.rename({"free": "Seats"}))
    with pytest.raises(InputError, match="set available"):
        read_bookings(FREE.filter(days_before=3))
    assert "role available" in read(FREE, bookings="free")[1]
    with pytest.raises(InputError, match="more than the capacity"):
        read_bookings(FREE, available="free", capacity=100)


def test_a_hotels_rooms_available_do_not_displace_those_sold():
    frame = TABLE.rename({"bookings": "Rooms sold"}).with_columns(**{"Rooms available": 300})
    assert read_bookings(frame).equals(TABLE)


@pytest.mark.parametrize(
    "status",
    [
        "Payment failed",
        "STORNIERT",
        "Annulée",
        "Rechazada",
        "Scaduto",
        "geannuleerd",
        "キャンセル済み",
        "Отменён",
        "CAN",
    ],
)
def test_a_status_that_means_no_sale_is_asked_about_unless_its_column_is_named(status):
    frame = log(Status=["Paid", status, "Paid"], Channel=["web", "web", "desk"])
    for roles in ({}, {"observed_on": "Booking date"}, {"where": "Channel=web"}):
        with pytest.raises(InputError, match=rf'"Status" has "{status}" \(1 row\)'):
            read_bookings(frame, **roles)
    for roles in ({"where": "Status=Paid"}, {"cancelled_if": "Status!=Paid"}):
        assert read(frame, **roles)[0] == [("all", 2)]


def test_unknown_statuses_count_with_a_warning_and_other_columns_are_left_alone():
    others = {"Deposit": ["Non Refund", "Refundable", ""], "Insurance": ["Declined", "Paid", ""], "State": list("ABC")}
    counts, notes = read(log(Status=["Paid", "Option", "Option"], **others))
    assert counts == [("all", 3)]
    assert '"Status" is "Option" (2 rows)' in notes
    assert not any(name in notes for name in others)


def test_the_question_gives_all_values_and_those_that_the_answer_leaves_are_told_of():
    frame = log(Durum=["Onaylandı", "İptal edildi", "Süresi doldu"])
    with pytest.raises(InputError, match=r"beside .*Süresi doldu"):
        read_bookings(frame)
    assert "Süresi doldu" in read(frame, cancelled_if="Durum=İptal edildi")[1]
    assert read(frame, where="Durum=Onaylandı")[1].count("Durum") == 1


def test_a_refund_that_is_taken_back_already_is_no_question():
    assert read(log(Status=["Paid", "Refunded"], Seats=[3, -1]))[0] == [("all", 2)]
    assert read(log(Status=["Paid", "Cancelled"], **{"Cancelled on": [None, day(15)]}))[0] == [("all", 1)]


def test_all_open_questions_come_at_once():
    frame = log(Status=["Paid", "Void"] * 2, demand=[0, 3, 0, 2], Train=list("AABB"), Route=list("XYXY"))
    with pytest.raises(InputError) as asked:
        read_bookings(frame.rename({"Booking date": "Sold on", "Travel date": "when"}).with_columns(until=day(30)))
    assert [word in str(asked.value) for word in ("departure", "Set leg", '"Void"', '"demand"')] == [True] * 4


def test_the_railways_demand_is_not_passed_over(real_data):
    file = real_data / "railway_2019.parquet"
    with pytest.raises(InputError, match='"demand"'):
        read_bookings(file, observed_on="sale_date")
    assert "od_origin_time" in " ".join(read_export(file, Roles(sales="demand")).notes)


def test_spellings_are_joined_unless_the_counts_or_the_user_say_otherwise():
    frame = log(Train=["North", "North", "NORTH", "North."])
    counts, notes = read(frame)
    assert counts == [("North", 4)]
    assert '"NORTH" as "North"' in notes
    assert read(frame, rename={"NORTH": "Other", "North": "Nord"})[0] == [("Nord", 3), ("Other", 1)]
    assert len(read(log(Train=["Zürich-Genève", "Zurich-Geneve", "Zürich – Genève"]))[0]) == 1
    counts, notes = read(TABLE.with_columns(pl.col("leg").replace("South", "NORTH")))
    assert len(counts) == 2
    assert "stay apart" in notes


def test_guests_that_are_counted_as_units_are_told_of():
    assert "guests and not rooms" in read(log(Guests=[2, 3], Nights=[1, 2]), nights="Nights")[1]


def test_a_frame_with_a_fixed_offset_is_read():
    frame = TABLE.to_pandas()
    local = (pd.to_datetime(frame["departure"]) + timedelta(minutes=15)).dt.tz_localize(timezone(timedelta(hours=5.75)))
    assert read_bookings(frame.assign(departure=local)).equals(TABLE)


@pytest.mark.parametrize("outer", ["departure", "observed"])
def test_json_that_is_keyed_by_leg_and_dates_is_read(tmp_path, outer):
    nested = {}
    for leg, departure, before, count in TABLE.rows():
        keys = [str(departure), str(departure - timedelta(before))][:: 1 if outer == "departure" else -1]
        nested.setdefault(leg, {}).setdefault(keys[0], {})[keys[1]] = {"on the books": count}
    (tmp_path / "b.json").write_text(json.dumps({"data": nested}))
    assert read_bookings(tmp_path / "b.json").equals(TABLE)


def test_skipping_covers_a_negative_count_whose_header_says_nothing_and_a_blank_increment():
    frame = TABLE.rename({"bookings": "Pax"}).with_row_index()
    frame = frame.with_columns(Pax=pl.when(pl.col("index") == 1).then(-1).otherwise("Pax")).drop("index")
    assert len(read_bookings(frame, bad_rows="skip")) == len(TABLE) - 1
    assert read(log(Seats=[2, None, 3]), incremental=True, bad_rows="skip")[0] == [("all", 5)]
