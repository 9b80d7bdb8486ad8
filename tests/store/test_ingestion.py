import duckdb
import numpy as np
import polars as pl
import pytest

from rmcore import read_bookings
from rmcore.sources.roles import Roles
from rmcore.store.ingestion import inbox_files, ingest_file
from rmcore.store.nights import stored_table
from tests.samples import booking_table, changed, day


def sales_log():
    random = np.random.default_rng(0)
    rows = []
    for departure, lead, kept in zip(
        *(random.integers(low, high, 1500).tolist() for low, high in ((20, 50), (0, 20), (0, 80))), strict=True
    ):
        cancelled = day(departure - lead + kept) if kept <= lead else None
        rows.append(("A'; --", day(departure), day(departure - lead), 1 + departure % 2, cancelled))
    return pl.DataFrame(
        rows, ["leg", "departure", "booked on", "seats", "cancelled on"], orient="row", infer_schema_length=None
    )


def as_it_stood(log, number):
    known = pl.when(pl.col("cancelled on") <= day(number)).then("cancelled on")
    return log.filter(pl.col("booked on") <= day(number)).with_columns(known)


def of_one_day(log, number):
    return as_it_stood(log, number).filter(
        (pl.col("booked on") == day(number)) | (pl.col("cancelled on") == day(number))
    )


@pytest.fixture
def load(tmp_path, home):
    def load(table, name="export.csv", **roles):
        table.write_csv(tmp_path / name)
        return ingest_file(tmp_path / name, Roles(**roles), home)

    return load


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
    assert inbox_files(tmp_path, home) == [tmp_path / "a.csv"]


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
