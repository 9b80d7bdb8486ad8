import os
import re
import shutil
import subprocess
from contextlib import ExitStack, suppress
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import httpx
import polars as pl
import pytest

from conftest import absent
from rmcore.report.numbers import day_words
from rmcore.store.database import is_held
from rmcore.store.nights.runs import NightRun, store_run
from tests.processes import BIN, LOCAL, free_port, start, wait_until
from tests.samples import ROOT, booking_table, day, observed_on

FLOWS = {"nightly", "backfill", "ingest", "detect", "sweep", "reproduce"}
UNIT = ROOT / "deployments/offpace.service"


def query(api, what, **body):
    with suppress(httpx.TransportError):
        return LOCAL.post(f"{api}/{what}/filter", json=body).json()
    return []


def finished(api, **filters):
    return query(
        api, "flow_runs", flow_runs={"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}, **filters}
    )


def workbench_links(folder):
    return re.findall(r"The workbench is at (\S+)\n", (folder / "processes.log").read_text())


def unit_command():
    return re.search(r"^ExecStart=/opt/offpace/bin/(.*)", UNIT.read_text(), re.MULTILINE)[1].split()


def test_systemd_takes_the_unit(tmp_path):
    program = shutil.which("systemd-analyze") or absent("systemd")
    (tmp_path / UNIT.name).write_text(UNIT.read_text().replace("/opt/offpace/bin", str(BIN)))
    done = subprocess.run([program, "verify", tmp_path / UNIT.name], capture_output=True, text=True)
    assert (done.returncode, [line for line in done.stderr.splitlines() if "offpace" in line]) == (0, [])


def test_python_runs_offpace_in_a_project_that_has_its_own_flows(tmp_path):
    for package in ("flows", "tasks"):
        (tmp_path / package).mkdir()
        (tmp_path / package / "__init__.py").write_text("raise RuntimeError('theirs')")
    done = subprocess.run([BIN / "python", "-m", "offpace", "status"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, "none is scheduled" in done.stdout) == (0, True), done.stderr


def test_a_home_on_a_network_file_system_is_warned_of(home, offpace, tmp_path, monkeypatch):
    (tmp_path / "mounts").write_text(f"/dev/a / ext4 rw 0 0\nnas:/rm {tmp_path} nfs4 rw 0 0\n")
    monkeypatch.setattr("rmcore.store.local_disk._MOUNTS", tmp_path / "mounts")
    assert "network file system (nfs4)" in offpace("status").stderr


def test_without_a_schedule_no_night_is_overdue(home, offpace):
    store_run(home, NightRun(day(1), "An old night."))
    offpace("status")
    (home / "settings.toml").write_text('cron = "30 5 * * MON-SUN"')
    assert "overdue" in offpace("status", expect=3).stderr


@pytest.mark.slow
def test_serve_outlives_a_kill_and_a_work_pool_runs_the_same_deployments(tmp_path, home, offpace):
    """One server takes so long to start that this test does all that needs it. The proxy is one that never answers."""
    port, today = free_port(), datetime.now(UTC).date()
    api, shift = f"http://127.0.0.1:{port}/api", today - day(150)
    client = os.environ | {"PREFECT_API_URL": api, "PREFECT_HOME": str(tmp_path / "client")}
    own = {name: value for name, value in os.environ.items() if name.upper() not in ("PREFECT_API_URL", "NO_PROXY")}
    own |= {"PREFECT_HOME": str(tmp_path / "theirs"), "HTTP_PROXY": f"http://127.0.0.1:{free_port()}"}
    (home / "inbox").mkdir(parents=True)
    (home / "settings.toml").write_text('out = "first"\ncron = "0 0 * * *"')
    table = booking_table(factors={160: 2}).filter(observed_on() <= day(150))
    table.with_columns(pl.col("departure") + shift).write_csv(home / "inbox/b.csv")
    store_run(home, NightRun(today - timedelta(5), "An old night."))
    (home / "schedule.json").write_text('{"cron": "0 0 * * *", "timezone": null, "since": "2025-01-01T00:00:00Z"}')
    assert "overdue" in offpace("status", expect=3).stderr

    with ExitStack() as stack:
        killed = start(stack, tmp_path, "offpace", "serve", "--port", port, env=own)
        wait_until((home / "unfinished.json").exists)
        killed.kill()
        wait_until(lambda: not is_held(home / "run"), 10)
        assert "stopped before its end" in offpace("status", expect=3).stderr

        again = start(stack, tmp_path, *unit_command(), "--port", port, env=own)
        # The killed one's server answers for a moment longer, so only the second link shows that the new one is up.
        _, link = wait_until(lambda: len(links := workbench_links(tmp_path)) == 2 and links)
        (home / "settings.toml").write_text('out = "second"')
        assert {flow["name"] for flow in query(api, "flows")} == FLOWS
        wait_until(lambda: [run["state_type"] for run in finished(api)].count("COMPLETED") == 2)
        assert str(day(160) + shift) in (home / "second/alerts.csv").read_text(encoding="utf-8")
        missed = f"{day_words(today - timedelta(4))}</time> on were missed"
        assert missed in (home / "second/report.html").read_text()
        assert f"{today:%b %Y}" in httpx.get(link, follow_redirects=True, trust_env=False).text
        assert "by offpace serve" in offpace("status").stdout
        assert any(run["auto_scheduled"] for run in query(api, "flow_runs"))
        assert not (tmp_path / "theirs").exists()

        shutil.copy(ROOT / "deployments/prefect.yaml", tmp_path)
        text = (tmp_path / "prefect.yaml").read_text()
        (tmp_path / "prefect.yaml").write_text(text.replace("timezone: UTC", "timezone: Pacific/Kiritimati"))
        worker = ["prefect", "worker", "start", "--pool", "offpace", "--type", "process", "--install-policy", "never"]
        start(stack, tmp_path, *worker, env=client | {"PREFECT_WORKER_QUERY_SECONDS": "1"})
        wait_until(lambda: query(api, "work_pools"))
        deploy = [BIN / "prefect", "--no-prompt", "deploy", "--all"]
        done = subprocess.run(deploy, cwd=tmp_path, env=client, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        deployed = query(api, "deployments")
        assert [each["work_pool_name"] for each in deployed] == ["offpace"] * len(FLOWS)
        (night,) = [each for each in deployed if each["schedules"]]
        assert night["global_concurrency_limit"]["limit"] == 1
        assert "as_of" in night["parameter_openapi_schema"]["properties"]

        late = datetime.now(UTC).replace(hour=22, minute=0) - timedelta(days=4)
        state = {"type": "SCHEDULED", "state_details": {"scheduled_time": late.isoformat()}}
        LOCAL.post(f"{api}/deployments/{night['id']}/create_flow_run", json={"state": state, "tags": ["late"]})
        (run,) = wait_until(lambda: finished(api, tags={"all_": ["late"]}))
        published = {
            each["key"]: each["data"] for each in query(api, "artifacts", flow_runs={"id": {"any_": [run["id"]]}})
        }
        assert f"as of {late.astimezone(ZoneInfo('Pacific/Kiritimati')).date()}" in published["nightly-summary"]
        assert "nightly-alerts" in published
        again.terminate()
        assert again.wait(10) == 0
