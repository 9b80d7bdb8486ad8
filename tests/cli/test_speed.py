import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import httpx
import pytest

from offpace.standby import ServerAddress, Standby
from rmcore.store.database import is_held
from tests.processes import wait_until
from tests.samples import booking_table, day


def test_the_quick_commands_load_nothing_heavy(offpace, prefect_server, tmp_path, home):
    booking_table(factors={160: 2}).write_csv(tmp_path / "b.csv")
    offpace("ingest", "b.csv")
    offpace("nightly", "--as-of", day(150))
    (home / "settings.toml").write_text('where = "status=ok"\nrename = { "Coast" = "Coast Line" }\n')
    for command in ("--help", "status", "incidents", "alerts"):
        run = subprocess.run([sys.executable, "-X", "importtime", "-m", "offpace", command], capture_output=True)
        imported = {line.rpartition(b"|")[2].strip().decode() for line in run.stderr.splitlines()}
        assert "typer" in imported
        assert run.stdout
        assert imported.isdisjoint({"prefect", "numba", "numpy", "polars", "pandas", "scipy"})


def test_the_quick_commands_read_the_homes_settings(offpace, home):
    home.mkdir()
    (home / "settings.toml").write_text('cron = "0 4 * * *"')
    assert "04:00 UTC" in offpace("status").stdout
    (home / "settings.toml").write_text('corn = "0 4 * * *"')
    assert 'Did you mean "cron"' in offpace("incidents", expect=2).stderr
    assert "nowhere.toml" in offpace("alerts", "--config", "nowhere.toml", expect=2).stderr


@pytest.fixture
def standby(home):
    yield (found := Standby(home / "prefect"))
    found.withdraw()


@pytest.mark.slow
def test_the_server_stays_for_its_owner_until_it_is_stale_or_stopped(offpace, standby, tmp_path, home, monkeypatch):
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    env = os.environ | {"OFFPACE_SERVER_IDLE_SECONDS": "300"}
    booking_table(30).write_csv(tmp_path / "b.csv")
    offpace("ingest", "b.csv", env=env)
    first = standby.running()
    offpace("ingest", "b.csv", env=env)
    assert standby.running() == first
    assert f"port {first.port}" in offpace("status").stdout
    assert httpx.post(f"http://127.0.0.1:{first.port}/api/flow_runs/count", trust_env=False).status_code == 401
    assert (standby.folder / "server.json").stat().st_mode & 0o077 == 0

    standby.announce(ServerAddress(first.port, first.password, "an older build"))
    offpace("ingest", "b.csv", env=env)
    second = standby.running()
    assert second.port != first.port
    wait_until(lambda: not is_held(standby.folder / first.lock_name), 30)

    assert "Stopped" in offpace("stop").stdout
    assert not is_held(standby.folder / second.lock_name)
    assert "No Prefect server" in offpace("stop").stdout
    with closing(sqlite3.connect(home / "prefect/prefect.db")) as history:
        assert history.execute("SELECT state_type FROM flow_run").fetchall() == [("COMPLETED",)] * 3
