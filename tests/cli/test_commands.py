import os
import subprocess
import sys

import duckdb
import polars as pl
import pytest

import rmcore
from tests.samples import FORMS, ROOT, booking_table, day


@pytest.mark.parametrize("arguments", [["--help"], ["inspect", FORMS / "clean.csv"]])
def test_light_commands_do_not_load_prefect(offpace, arguments):
    done = offpace(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert "rmcore" in done.stderr
    assert "prefect" not in done.stderr


@pytest.mark.slow
def test_every_public_name_loads_without_prefect():
    code = "import sys; from rmcore import *; assert 'prefect' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_inspect_prints_a_settings_file_that_reads_the_same(offpace, tmp_path):
    flags = ["--leg", "Zug", "--departure", "Reisedatum", "--observed-on", "Buchungsdatum", "--sales", "Plätze"]
    shown = offpace("inspect", FORMS / "tickets_german.csv", *flags).stdout
    assert "0417: 20 departures" in shown
    (tmp_path / "s.toml").write_text(
        offpace("inspect", FORMS / "tickets_german.csv", *flags, "--toml").stdout, "utf-16"
    )
    assert offpace("inspect", FORMS / "tickets_german.csv", "--config", "s.toml").stdout == shown


def test_bad_input_is_one_message_and_exit_code_2(offpace, tmp_path):
    assert 'row 9, column "bookings"' in offpace("detect", FORMS / "refuse_text_in_counts.csv", expect=2).stderr
    assert "no such file" in offpace("detect", "missing.csv", expect=2).stderr
    (tmp_path / "s.toml").write_text('methd = "depth"')
    assert 'Did you mean "method"' in offpace("detect", FORMS / "clean.csv", "--config", "s.toml", expect=2).stderr


def test_detect_writes_the_library_scores_and_reuses_its_stages(offpace, prefect_server, tmp_path):
    table = booking_table(factors={170: 2})
    table.write_csv(tmp_path / "b.csv")
    first = offpace("detect", "b.csv", "--as-of", day(150), env=os.environ)
    assert str(day(170)) in first.stdout
    assert "Flow run" not in first.stderr
    scores = pl.read_parquet(tmp_path / "offpace-out/scores.parquet")
    assert scores.drop("incident").equals(rmcore.score_departures(table, day(150)))
    assert scores.filter(incident=1)["departure"].to_list() == [day(170)]
    titles = pl.read_csv(tmp_path / "offpace-out/incidents.csv")["title"]
    assert titles.equals(rmcore.find_incidents(table, day(150))["title"])
    second = offpace("detect", "b.csv", "--as-of", day(150), "--out", "again")
    assert "computed 0." in second.stdout
    assert (tmp_path / "again/alerts.csv").read_bytes() == (tmp_path / "offpace-out/alerts.csv").read_bytes()


def test_ingest_loads_the_good_files_and_reports_the_bad(offpace, prefect_server, home):
    done = offpace("ingest", FORMS / "refuse_two_counts.csv", FORMS / "clean.csv", FORMS / "clean.csv", expect=3)
    assert "Loaded 1 of 3 files" in done.stdout
    assert "row 42" in done.stderr
    with duckdb.connect(home / "offpace.duckdb") as records:
        assert records.execute("SELECT count(*) FROM bookings").fetchall() == [(560,)]


def test_the_demo_finds_planted_events_and_keeps_out_of_the_records(offpace, prefect_server, tmp_path, home):
    assert offpace("demo").stdout.count("(incident ") >= 6
    suggestions = pl.read_csv(tmp_path / "offpace-demo/alerts.csv")["suggestion"]
    assert suggestions.null_count() == 0
    assert suggestions.str.ends_with("Load the proposed limits.").any()
    assert len(pl.read_csv(tmp_path / "offpace-demo/limits.csv")) >= 4
    assert not (home / "offpace.duckdb").exists()


def test_clean_writes_the_history_of_the_library(offpace, prefect_server, tmp_path):
    table = booking_table(factors={50: 2, 120: 0.3})
    table.write_csv(tmp_path / "b.csv")
    assert "Corrected" in offpace("clean", "b.csv", "--false-alarm-rate", 0.05, "--country", "DE").stdout
    history = rmcore.clean_history(table, false_alarm_rate=0.05, country="DE")
    assert pl.read_parquet(tmp_path / "offpace-out/history.parquet").equals(history)


def test_detect_runs_on_the_hotels(offpace, prefect_server, hotel_file, tmp_path):
    done = offpace("detect", hotel_file, "--config", ROOT / "examples/hotel.toml", "--as-of", "2017-03-15", "--top", 5)
    assert "340 open departures" in done.stdout
    weak = pl.read_csv(tmp_path / "offpace-out/incidents.csv").filter(pl.col("by_chance") >= 1)
    assert " ".join(done.stdout.split()).count("; chance gives this") == len(weak) > 0


def test_backtest_measures_each_detector_on_each_kind(offpace, prefect_server, tmp_path):
    booking_table(300).write_parquet(tmp_path / "b.parquet")
    assert (
        "Days of warning" in offpace("backtest", "b.parquet", "--methods", "pace,robust-z", "--replay-nights", 4).stdout
    )
    measured = pl.read_parquet(tmp_path / "offpace-out/backtest.parquet")
    incidents = pl.read_parquet(tmp_path / "offpace-out/backtest_incidents.parquet")
    assert incidents["planted"].to_list() == [4] * 5
    assert incidents["found"].mean() > 0.7
    assert incidents.filter(kind="two dates up by 75%")["days_of_warning"].item() > 14
    assert measured.filter(method="pace")["auc_hindsight"].min() > 0.95
    assert measured.filter(method="robust-z", kind="booked late")["auc_hindsight"].item() < 0.7
    assert measured.filter(method="pace", kind="sudden surge")["days_of_warning"].item() <= 14
