"""Backups, the status, permissions, and what other programs do to our files."""

import grp
import gzip
import os
import signal
import subprocess
import sys
import zipfile
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import duckdb
import pytest

from rmcore import InputError
from rmcore.base.errors import StorageError
from rmcore.base.schedule import Schedule
from rmcore.report.output import write_files
from rmcore.screening.freshness import Freshness, silent_legs, stale_data
from rmcore.sources.calendar import read_calendar
from rmcore.store import journal
from rmcore.store.cache.stages import StageCache
from rmcore.store.database import BusyError
from rmcore.store.loads import ledger
from rmcore.store.nights.runs import NightRun, store_run
from rmcore.store.nights.stored_bookings import stored_legs
from rmcore.store.schema import sole_writer
from rmcore.store.status import Status
from tests.samples import ROOT, booking_table, day, observed_on

TABLE = booking_table(60, list(range(20, -1, -1)))


def test_a_backup_is_taken_during_a_night_and_restores_over_damage(load, home, offpace, tmp_path):
    load(TABLE)
    (home / "settings.toml").write_text("max_alerts = 3")
    with sole_writer(home):
        offpace("backup", "monday.zip")
    (home / "settings.toml").write_text("not = TOML =")
    (home / "offpace.duckdb").write_bytes(b"junk" * 5000)
    (tmp_path / "cut.zip").write_bytes((tmp_path / "monday.zip").read_bytes()[:999])
    assert "Nothing was changed" in offpace("restore", "cut.zip", expect=2).stderr
    offpace("restore", "monday.zip")
    assert (stored_legs(home), (home / "settings.toml").read_text()) == ([("A", len(TABLE))], "max_alerts = 3")
    (old,) = home.glob("backups/before-restore-*.zip")
    assert zipfile.ZipFile(old).read("offpace.duckdb") == b"junk" * 5000
    assert "is not a backup" in offpace("backup", "export.csv", expect=2).stderr


def test_a_migration_makes_a_backup_first_and_survives_a_kill(home, offpace):
    home.mkdir()
    (home / "offpace.duckdb").write_bytes(gzip.decompress((ROOT / "tests/store/version_1.duckdb.gz").read_bytes()))
    dying = """
import os, sys, pathlib
from rmcore.store import schema
class Steps(tuple):
    def __getitem__(self, steps):
        yield from super().__getitem__(steps)[:-1]
        os.kill(os.getpid(), 9)
schema.MIGRATIONS = Steps(schema.MIGRATIONS)
schema.open_records(pathlib.Path(sys.argv[1])).__enter__()
"""
    assert subprocess.run([sys.executable, "-c", dying, home]).returncode == -signal.SIGKILL
    with duckdb.connect(home / "offpace.duckdb") as records:
        assert records.execute("FROM schema_version").fetchall() == [(1,)]
    (backup,) = home.glob("backups/schema-1-*.zip")
    offpace("restore", backup)
    assert stored_legs(home) == [("A", 1080), ("S", 163)]


def test_a_new_home_has_no_loads(offpace):
    assert "Nothing has been loaded" in offpace("loads").stdout


def test_loads_and_legs_are_listed_renamed_and_undone(load, offpace):
    load(TABLE)
    assert "Did you mean" in offpace("legs", "retire", "AA", expect=2).stderr
    offpace("legs", "rename", "A", "Coast")
    assert "Coast" in offpace("legs").stdout
    offpace("loads", "undo", 2)
    assert "Coast" not in offpace("legs").stdout
    assert "undone" in offpace("loads").stdout
    assert "no load 9" in offpace("loads", "undo", 9, expect=2).stderr


@pytest.mark.parametrize(
    ("cron", "now", "is_overdue"),
    [
        ("30 5 * * *", "07 23:00", False),
        ("30 5 * * *", "08 05:00", False),
        ("30 5 * * *", "08 05:45", True),
        ("30 5 * * 1-5", "09 12:00", False),
    ],
)
def test_a_night_is_overdue_an_hour_after_its_time(home, cron, now, is_overdue):
    store_run(home, NightRun(date(2025, 3, 7), "A Friday."))
    moment = datetime.fromisoformat(f"2025-03-{now}").replace(tzinfo=UTC)
    assert Status.of(home, Schedule(cron, "Europe/Berlin"), moment).needs_attention == is_overdue


def test_a_weekly_feed_is_not_late_on_its_fourth_day(load, home):
    for last in (20, 27, 34):
        load(TABLE.filter(observed_on().is_between(day(last - 6), day(last))), f"{last}.csv")
    legs, gap = [Freshness("A", day(34), day(54), 1)], ledger.delivery_gap(home, day(38))
    assert [bool(stale_data(legs, day(night), 2, gap)) for night in (38, 41, 43)] == [False, False, True]


def test_a_leg_that_has_gone_does_not_spoil_every_night():
    def legs(night):
        return [Freshness("A", night, day(300), 1), Freshness("B", day(0), day(300), 1)]

    assert stale_data(legs(day(5)), day(5), 2).late_legs[0].leg == "B"
    assert (stale_data(legs(day(20)), day(20), 2), silent_legs(legs(day(20)), day(20), 2, 1)) == (None, ["B"])


def test_a_shared_home_belongs_to_its_group(load, home, offpace):
    load(TABLE)
    (home / "settings.toml").write_text(f'shared_group = "{grp.getgrgid(os.getgid()).gr_name}"')
    offpace("backup", home / "copy.zip")
    assert home.stat().st_mode & 0o7777 == 0o2770
    assert {path.stat().st_mode & 0o777 for path in home.iterdir() if path.is_file()} == {0o660}


def test_a_result_that_is_open_in_excel_goes_beside_it(tmp_path, monkeypatch):
    """Only Windows refuses to replace an open file, so its error is made here."""
    replace = Path.replace

    def refusing(path, target):
        if target.name == "alerts.csv":
            raise PermissionError(13, "Access is denied")
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", refusing)
        assert "alerts-new.csv" in write_files(tmp_path, {"alerts.csv": b"1", "report.html": b"2"})[0]
    assert [(tmp_path / name).read_bytes() for name in ("alerts-new.csv", "report.html")] == [b"1", b"2"]
    assert write_files(tmp_path, {"alerts.csv": b"3"}) == () and not (tmp_path / "alerts-new.csv").exists()


def test_a_database_that_is_open_on_windows_is_busy_and_not_damaged(load, home, monkeypatch):
    def as_on_windows(path, **_):
        raise duckdb.IOException(f'IO Error: Cannot open file "{path}": in use.\n\nFile is already open in\npython.exe')

    load(TABLE)
    (home / "cache.duckdb").write_bytes(b"kept")
    monkeypatch.setattr("rmcore.store.engines.attach", as_on_windows)
    monkeypatch.setenv("OFFPACE_WAIT_SECONDS", "0")
    with pytest.raises(BusyError):
        stored_legs(home)
    StageCache(home).contents()
    assert (home / "cache.duckdb").read_bytes() == b"kept"


@pytest.mark.parametrize("folder", ["what?", "\udcff"])
def test_an_odd_path_is_named_as_the_cause(tmp_path, folder):
    with pytest.raises(StorageError, match="has the character"):
        stored_legs(tmp_path / folder)


def test_regions_are_found_in_any_case_and_plain_gb_says_what_it_lacks():
    assert date(2024, 8, 8) in read_calendar(None, "DE-Augsburg").events([2024])["departure"]
    assert "Easter Monday" in read_calendar(None, "GB").notes[0] and not read_calendar(None, "gb-eng").notes
    with pytest.raises(InputError, match="no region"):
        read_calendar(None, "DE-Atlantis")


@pytest.mark.slow
def test_a_backup_replaces_only_a_backup_and_only_with_sound_records(load, home, offpace, tmp_path):
    load(booking_table(400, list(range(60, -1, -1)), list("ABCD")))
    with zipfile.ZipFile(tmp_path / "budget.xlsx", "w") as workbook:
        workbook.writestr("xl/workbook.xml", "<workbook/>")
    assert "is not a backup" in offpace("backup", "budget.xlsx", expect=2).stderr
    offpace("backup", "good.zip")
    good, records = (tmp_path / "good.zip").read_bytes(), bytearray((home / "offpace.duckdb").read_bytes())
    with duckdb.connect(home / "offpace.duckdb", read_only=True) as connection:
        ((block,),) = connection.execute("SELECT max(block_id) FROM pragma_storage_info('bookings')").fetchall()
    records[3 * 4096 + block * 2**18 + 100] ^= 255
    (home / "offpace.duckdb").write_bytes(records)
    assert "no backup was written" in offpace("backup", "good.zip", expect=2).stderr
    assert (tmp_path / "good.zip").read_bytes() == good
    with zipfile.ZipFile(tmp_path / "bad.zip", "w") as bad:
        bad.writestr("offpace.duckdb", records)
    offpace("restore", "good.zip")
    assert "is damaged" in offpace("restore", "bad.zip", expect=2).stderr
    assert len(stored_legs(home)) == 4


def test_a_night_that_hangs_past_its_limit_needs_attention(home, offpace):
    with sole_writer(home), journal.attempt(home, day(1), timedelta(microseconds=1)):
        assert "past its time limit" in offpace("status", expect=3).stderr
