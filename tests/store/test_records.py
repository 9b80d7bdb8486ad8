import gzip
import multiprocessing
import subprocess
import sys
import time

import duckdb
import pytest

from rmcore.base.errors import StorageError
from rmcore.findings.finding import FindingType
from rmcore.sources.roles import Roles
from rmcore.store.loads.ingestion import ingest_file
from rmcore.store.nights.stored_bookings import stored_legs, stored_table
from rmcore.store.overview import list_findings
from rmcore.store.schema import open_records
from tests.briefings import briefing_of
from tests.samples import ROOT, booking_table, day
from tests.store import night

BECAME = {"alerts": "findings", "alert_nights": "finding_nights", "decisions": "finding_decisions"}
BECAME |= {"notifications": "finding_notifications"}
TABLE = booking_table(legs=("A", "B"), factors={160: 2, 170: 0.4})


@pytest.fixture
def file(tmp_path):
    TABLE.write_csv(tmp_path / "b.csv")
    return tmp_path / "b.csv"


@pytest.fixture(scope="module")
def briefing():
    return briefing_of(TABLE, day(150))


# Each night is forked from a server that has loaded the code once.
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(["tests.store.night"])


def start(home, file, briefing):
    ready = PROCESSES.Event()
    process = PROCESSES.Process(target=night.run_when_ready, args=(home, file, briefing, ready))
    process.start()
    assert ready.wait(120)
    return process


def counts(home):
    with open_records(home) as connection:
        return connection.execute("SELECT (SELECT count(*) FROM loads), (SELECT count(*) FROM bookings)").fetchone()


@pytest.mark.slow
def test_after_kill_9_at_any_point_the_records_are_old_or_new_and_a_rerun_agrees(tmp_path, file, briefing):
    process = start(tmp_path / "whole", file, briefing)
    begun = time.monotonic()
    process.join()
    duration = time.monotonic() - begun
    expected = (tmp_path / "whole/out/alerts.csv").read_bytes()
    for point in range(4):
        home = tmp_path / str(point)
        process = start(home, file, briefing)
        time.sleep(duration * (point + 1) / 4)
        process.kill()
        process.join()
        assert counts(home) in [(0, 0), (1, len(TABLE))]
        assert all(
            path.read_bytes() == (tmp_path / "whole/out" / path.name).read_bytes() for path in home.glob("out/[ar]*")
        )
        night.run(home, file, briefing)
        assert (home / "out/alerts.csv").read_bytes() == expected
        assert stored_table(home, ["A", "B"], None).equals(stored_table(tmp_path / "whole", ["A", "B"], None))


@pytest.mark.slow
@pytest.mark.parametrize("room", [5_000, 100_000, 4_000_000])
def test_a_full_disk_is_a_clear_error_and_loses_nothing(tmp_path, file, briefing, room):
    with PROCESSES.Pool(1) as pool, pytest.raises(StorageError, match=r"^Cannot write"):
        pool.apply(night.run_with_little_room, (tmp_path / "full", file, briefing, room))
    assert counts(tmp_path / "full") in [(0, 0), (1, len(TABLE))]
    assert not list(tmp_path.glob("full/out/[!.]*"))
    for name in ("full", "roomy"):
        night.run(tmp_path / name, file, briefing)
    assert (tmp_path / "full/out/alerts.csv").read_bytes() == (tmp_path / "roomy/out/alerts.csv").read_bytes()


@pytest.mark.slow
def test_a_notebook_holding_the_database_is_waited_for_and_then_named(home, file, briefing, monkeypatch):
    night.run(home, file, briefing)
    hold = "import duckdb, sys; held = duckdb.connect(sys.argv[1], read_only=True); print(flush=True); input()"
    command = [sys.executable, "-c", hold + "; import time; time.sleep(1)", home / "offpace.duckdb"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as notebook:
        notebook.stdout.readline()
        monkeypatch.setenv("OFFPACE_WAIT_SECONDS", "0.3")
        with pytest.raises(StorageError, match="held open by another program"):
            counts(home)
        monkeypatch.setenv("OFFPACE_WAIT_SECONDS", "60")
        notebook.stdin.write(b"\n")
        notebook.stdin.flush()
        assert counts(home) == (1, len(TABLE))


def test_a_file_that_this_process_holds_is_busy_and_what_others_wrote_meanwhile_is_seen(home, file, monkeypatch):
    ingest_file(file, Roles(), home)
    monkeypatch.setenv("OFFPACE_WAIT_SECONDS", "0")
    with duckdb.connect(home / "offpace.duckdb") as notebook:
        notebook.execute("DELETE FROM bookings")
        with pytest.raises(StorageError, match="held open by another program"):
            counts(home)
    assert counts(home) == (1, 0)
    with duckdb.connect(home / "offpace.duckdb") as notebook:
        notebook.execute("DELETE FROM loads")
    assert counts(home) == (0, 0)


def test_a_newer_or_damaged_database_is_refused_untouched(home, file, briefing, offpace):
    night.run(home, file, briefing)
    path = home / "offpace.duckdb"
    with duckdb.connect(path) as connection:
        connection.execute("UPDATE schema_version SET version = 99")
    for content, message in ((path.read_bytes(), "newer offpace"), (b"junk" * 5000, "damaged")):
        path.write_bytes(content)
        assert message in offpace("alerts", expect=2).stderr
        assert path.read_bytes() == content


def test_the_records_of_schema_version_1_open_whole(home):
    home.mkdir()
    (home / "offpace.duckdb").write_bytes(gzip.decompress((ROOT / "tests/store/version_1.duckdb.gz").read_bytes()))
    with duckdb.connect(home / "offpace.duckdb") as connection:
        tables = {name for (name,) in connection.execute("SHOW TABLES").fetchall()} - {"schema_version"}
        released = {name: connection.execute(f"FROM {name}").fetchall() for name in tables}
    assert all(released.values())
    assert stored_legs(home) == [("A", 1080), ("S", 163)]
    (alert,) = list_findings(home, FindingType.ALERT, everything=True).rows
    assert [alert[name] for name in ("legs", "state", "decision", "note")] == [
        ["A"],
        "ongoing",
        "acknowledged",
        "a fair",
    ]
    with open_records(home) as connection:
        for old, new in BECAME.items():
            assert len(connection.execute(f"FROM {new}").fetchall()) == len(released.pop(old))
        for name, rows in released.items():
            assert [row[: len(rows[0])] for row in connection.execute(f"FROM {name}").fetchall()] == rows
