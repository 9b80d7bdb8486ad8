import duckdb
import polars as pl
import pytest

from rmcore import read_bookings
from rmcore.sources.roles import Roles
from rmcore.store.loads.ingestion import inbox_files
from rmcore.store.loads.undo import undo_load
from rmcore.store.nights.stored_bookings import stored_legs, stored_table
from tests.samples import booking_table, changed, day, observed_on
from tests.store.logs import as_it_stood, of_one_day, sales_log


def stored(home, leg="A"):
    return stored_table(home, [leg], None).select("leg", "departure", "days_before", "bookings")


def test_a_correction_replaces_what_it_covers_and_the_same_file_changes_nothing(load, home):
    table = booking_table(20)
    corrected = changed(table, pl.col("departure") == day(3), 7.0)
    assert load(table).status == load(corrected.filter(departure=day(3)), "fix.csv").status == "loaded"
    assert load(table, "copy.csv").status == "unchanged"
    assert stored(home).equals(corrected)
    with duckdb.connect(home / "offpace.duckdb") as records:
        sources = records.execute(
            "SELECT file, count(*) FROM bookings JOIN loads ON id = load_id GROUP BY ALL ORDER BY 1"
        )
        assert sources.fetchall() == [("export.csv", 228), ("fix.csv", 12)]


def test_a_later_full_export_replaces_the_curves(load, home, tmp_path):
    load(as_it_stood(sales_log(), 30))
    load(as_it_stood(sales_log(), 35).slice(200))
    assert stored(home, "A'; --").equals(read_bookings(tmp_path / "export.csv"))


@pytest.mark.parametrize("days", [[31], [31, 32]])
def test_a_few_days_of_sales_are_refused_unless_declared(load, home, days):
    load(as_it_stood(sales_log(), 30))
    before = stored(home, "A'; --")
    refused = load(
        sales_log().filter(pl.col("booked on").is_in([day(n) for n in days])).drop("cancelled on"), "new.csv"
    )
    assert (refused.status, "--incremental" in refused.message) == ("refused", True)
    assert stored(home, "A'; --").equals(before)


def test_a_sample_of_the_sales_is_not_taken_for_the_full_export(load, home):
    load(as_it_stood(sales_log(), 30))
    refused = load(as_it_stood(sales_log(), 31).gather_every(8), "sample.csv")
    assert (refused.status, "far fewer sales" in refused.message) == ("refused", True), refused.message


def test_increments_add_up_to_the_full_export_once_each_and_can_be_corrected(load, home, tmp_path):
    log = sales_log()
    load(as_it_stood(log, 28))
    load(of_one_day(log, 29).head(9), "29.csv", incremental=True)
    for number in (29, 31, 30, 30):
        load(of_one_day(log, number), f"{number}.csv", incremental=True)
    as_it_stood(log, 31).write_csv(tmp_path / "full.csv")
    assert stored(home, "A'; --").equals(read_bookings(tmp_path / "full.csv"))


def test_the_inbox_skips_files_that_are_not_finished(tmp_path, home):
    for name in ("a.csv", "b.csv.part", ".c.csv", "~$d.xlsx"):
        (tmp_path / name).touch()
    assert [each.name for each in inbox_files(tmp_path, home, Roles())] == ["a.csv"]


@pytest.mark.slow
@pytest.mark.parametrize("night", [12, 25, 33])
def test_a_full_export_as_of_a_night_is_the_export_cut_at_that_night(load, home, tmp_path, night):
    """Later rows have other departures, a longer horizon and a larger capacity. None of that may show."""
    booked = pl.col("booked on")
    early_birds = sales_log().with_columns(pl.col("departure") + pl.duration(days=150), booked + pl.duration(days=35))
    log = pl.concat([sales_log(), early_birds.with_columns(**{"cancelled on": None})], how="vertical_relaxed")
    log = log.with_columns(capacity=pl.when(booked > day(night)).then(300).otherwise(200))
    as_it_stood(log, night).write_csv(tmp_path / "cut.csv")
    load(log)
    cut = read_bookings(tmp_path / "cut.csv")
    assert read_bookings(tmp_path / "export.csv", as_of=day(night)).equals(cut)
    assert stored_table(home, ["A'; --"], day(night)).select(cut.columns).equals(cut)


SOLD = sales_log().drop("cancelled on").sort("booked on", maintain_order=True)


def sold_on(first, last):
    return SOLD.filter(pl.col("booked on").is_between(day(first), day(last)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("names", "parts"),
    [
        (["sales.csv"] * 2, [sold_on(26, 28), sold_on(28, 30)]),
        (["sales.csv"] * 3, [sold_on(26, 28), sold_on(27, 29), sold_on(28, 30)]),
        (["a.csv", "b.csv"], [sold_on(26, 28), sold_on(28, 30)]),
        (["sales.csv"] * 2, [sold_on(26, 30)[:120], sold_on(26, 30)[120:]]),
        (["a.csv", "b.csv"], [sold_on(23, 27), sold_on(28, 30)]),
    ],
    ids=["a day twice", "a rolling window", "under two names", "a day in two halves", "days of the full export"],
)
def test_increments_that_overlap_count_each_sale_once(load, home, names, parts):
    load(sold_on(0, 25))
    for name, part in zip(names, parts, strict=True):
        assert load(part, name, incremental=True).status == "loaded"
    assert stored(home, "A'; --").equals(read_bookings(sold_on(0, 30)))


def test_a_booking_that_changes_in_an_increment_counts_once(load, home):
    log = SOLD.with_row_index("booking id")
    early, late = log.filter(pl.col("booked on") <= day(25)), log.filter(pl.col("booked on") == day(26))
    grown = early.tail(5).with_columns(seats=pl.lit(9, pl.Int64))
    load(early, booking_id="booking id")
    load(pl.concat([grown, late]), "26.csv", booking_id="booking id", incremental=True)
    assert stored(home, "A'; --").equals(read_bookings(pl.concat([early[:-5], grown, late])))


def test_the_same_content_under_another_date_is_another_night(load, home):
    for night in ("2025-03-01", "2025-03-02", "2025-03-02"):
        status = load("leg,departure,on the books\nA,2025-03-09,4\n", f"otb_{night}.csv").status
    assert (status, stored(home)["days_before"].to_list()) == ("unchanged", [8, 7])


def test_a_stored_name_with_a_no_break_space_keeps_its_history(load, home):
    table = booking_table(20, legs=["Coast Line"])
    load(table.filter(observed_on() <= day(5)))
    with duckdb.connect(home / "offpace.duckdb") as records:
        records.execute("UPDATE bookings SET leg = ?", ["Coast\xa0Line"])
    assert load(table.filter(observed_on() == day(6)), "6.csv").status == "loaded"
    assert [leg for leg, _ in stored_legs(home)] == ["Coast\xa0Line"]


def test_nightly_files_of_free_seats_rest_on_one_capacity(load, home):
    table = booking_table(40, list(range(20, -1, -1)))
    free = table.select(
        "leg", "departure", "days_before", free=400 - pl.col("bookings") + 30 * (observed_on() == day(12))
    )
    for number in range(10, 15):
        assert load(free.filter(observed_on() == day(number)), f"{number}.csv", available="free").status == "loaded"
    whole = read_bookings(free.filter(observed_on().is_between(day(10), day(14))), available="free")
    assert stored_table(home, ["A"], None).select(whole.columns).equals(whole)
    undo_load(home, 2)
    rest = read_bookings(free.filter(observed_on().is_in([day(n) for n in (10, 12, 13, 14)])), available="free")
    assert stored_table(home, ["A"], None).select(rest.columns).equals(rest)
