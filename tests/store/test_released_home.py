"""A home of schema version 5, as commit 0fece8b left it.

It has invented snapshots of legs A and B and sales of leg S, the night of day 100 with one incident, a decision on it,
another that is pending, settings, and a backup from between the two decisions.
"""

import duckdb
import pytest

from flows.settings import Settings
from rmcore.findings.finding import FindingType
from rmcore.store.loads.ingestion import inbox_files, ingest_all
from rmcore.store.loads.undo import undo_load
from rmcore.store.migrations import MIGRATIONS
from rmcore.store.nights.decisions import record_of
from rmcore.store.nights.findings import findings_on
from rmcore.store.nights.stored_bookings import stored_legs, stored_table
from rmcore.store.schema import open_records
from tests.samples import day
from tests.store.released import unpack

LEGS = [("A", 1620), ("B", 1620), ("S", 97)]


@pytest.fixture(autouse=True)
def released(opened_home):
    unpack("version_5_home.tar.xz", opened_home)


def test_it_opens_whole_and_takes_in_its_pending_decision(home):
    with duckdb.connect(home / "offpace.duckdb") as connection:
        tables = {name for (name,) in connection.execute("SHOW TABLES").fetchall()}
        before = {name: connection.execute(f"FROM {name}").fetchall() for name in tables}
    assert before.pop("schema_version") == [(5,)]
    assert all(before[name] for name in ("bookings", "sales", "runs", "incident_nights", "incident_decisions"))
    with open_records(home) as connection:
        assert connection.execute("FROM schema_version").fetchall() == [(len(MIGRATIONS),)]
        for name in ("s", "_nights", "_decisions", "_notifications"):
            of_alerts = before.pop(f"alert{name}" if name in ("s", "_nights") else name[1:])
            count = len(of_alerts) + len(before.pop(f"incident{name}")) + (name == "_decisions")
            of_people = "WHERE block != 'prefect-events'" if name == "_notifications" else ""
            assert connection.execute(f"SELECT count(*) FROM finding{name} {of_people}").fetchone() == (count,)
        for name, rows in before.items():
            now = connection.execute(f"FROM {name}").fetchall()
            assert len(now) == len(rows)
            assert [row[: len(old)] for row, old in zip(now, rows, strict=False)] == rows
    incident = findings_on(home, FindingType.INCIDENT, day(100)).select(
        "decision", "cause", "owner", "on_the_books", "expected_on_the_books"
    )
    assert incident.rows() == [("confirmed", "fair", "ben", None, None)]
    assert len(list(home.glob("backups/schema-5-*.zip"))) == 1


def test_its_files_are_not_loaded_again(home):
    settings = Settings.load(home / "settings.toml", {})
    files = inbox_files(None, home, settings.roles)
    loads = ingest_all(files, settings.roles_of, home, settings.load_options(is_asked_for=False))
    assert ([load.status for load in loads.files], stored_legs(home)) == (["unchanged"] * 2, LEGS)


def test_its_sales_take_an_increment_and_its_loads_can_be_undone(home, load):
    load(f"leg,departure,booked on,seats,price\nS,{day(103)},{day(101)},2,77\n", force=True, incremental=True)
    assert stored_table(home, ["S"], None).filter(departure=day(103), days_before=2)["offered_price"].item() == 77
    undo_load(home, 3)
    undo_load(home, 1)
    assert stored_legs(home) == LEGS[2:]


def test_its_backup_restores(home, offpace):
    undo_load(home, 1)
    (home / "settings.toml").write_text("")
    offpace("restore", home / "backups/monday.zip")
    assert (stored_legs(home), record_of(home)["decision"].to_list()) == (LEGS, ["confirmed"])
    assert Settings.load(home / "settings.toml", {}).max_alerts == 7
    assert "14 to 18 Apr 2024" in offpace("incidents").stdout
