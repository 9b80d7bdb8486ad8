import itertools
import json
import os
import sqlite3
import sys
import threading
from contextlib import ExitStack, closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import polars as pl
import pytest
from prefect.artifacts import Artifact
from prefect.blocks.notifications import CustomWebhookNotificationBlock

from flows.nightly import nightly
from flows.outcome import IncompleteRunError
from flows.settings import Settings
from rmcore import InputError
from rmcore.findings.finding import FindingType
from rmcore.store.database import exclusive
from rmcore.store.overview import list_findings
from rmcore.store.schema import sole_writer
from tasks import prefect_internals
from tasks.blocks import load_block
from tests.flows.graphs import graph_of
from tests.processes import start
from tests.samples import booking_table, day, observed_on

TABLE = booking_table(days=list(range(30, -1, -1)), legs=("A", "B"), factors={160: 2})
RELEASED_COLUMNS = {
    "alerts.csv": "rank,id,state,leg,departure,days_before,observed,expected,score,p_value,direction,reason,"
    "expected_low,expected_high,shock_on,demand_ratio,projected,projected_low,projected_high,units_at_stake,"
    "revenue_at_stake,capacity,sell_out_on,suggestion,event,explained,incident,first_night,decision,note,action,act_by,"
    "worth,worth_low,worth_high,projected_demand,likely_cause,offered_price,usual_price,verdict,seen,cause,owner,until",
    "incidents.csv": "rank,id,state,title,legs,first_departure,last_departure,departures,since,direction,kind,observed,"
    "expected,units_at_stake,revenue_at_stake,by_chance,reason,event,suggestion,action,act_by,worth,worth_low,"
    "worth_high,first_night,decision,note,on_the_books,expected_on_the_books,likely_cause,verdict,seen,cause,owner,"
    "until,found_on",
}


@pytest.fixture
def inbox(home, prefect_server):
    (home / "inbox").mkdir(parents=True)
    TABLE.filter(observed_on() <= day(150)).write_csv(home / "inbox/history.csv")
    return home / "inbox"


@pytest.fixture
def webhook(prefect_server):
    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.received += [body] * (server.status == 200)
            self.send_response(server.status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        server.received, server.status = [], 200
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/secret"
        CustomWebhookNotificationBlock(name="desk", url=url, json_data={"text": "{{subject}} {{body}}"}).save(
            "desk", overwrite=True
        )
        yield server
        server.shutdown()


def test_incidents_and_alerts_keep_their_ids_across_nights_and_are_decided(offpace, inbox, tmp_path, open_page):
    assert "no incidents yet" in offpace("incidents").stdout
    assert "no alerts yet" in offpace("alerts").stdout
    first = nightly(day(150), out=tmp_path)
    alerts = first.alerts.filter(departure=day(160))
    assert first.incidents.select("id", "state", "legs").row(0) == (1, "new", ["A", "B"])
    assert alerts["state", "incident"].rows() == [("new", 1)] * 2
    assert str(day(160)) in Artifact.get("nightly-alerts").data
    for name, columns in RELEASED_COLUMNS.items():
        assert (tmp_path / name).read_text(encoding="utf-8-sig").startswith(columns)
    assert "The whole network" in offpace("incidents").stdout
    assert "no incident 99" in offpace("incidents", "ack", 1, 99, expect=2).stderr
    assert "after the last night" in offpace("incidents", "snooze", 1, "--until", day(150), expect=2).stderr
    offpace("incidents", "snooze", 1, "--until", day(152), "--note", "ask sales")
    offpace("alerts", "dismiss", alerts["id"][0], "--note", "a fair")
    assert "Sun 9 Jun" not in offpace("incidents").stdout

    TABLE.filter(observed_on().is_between(day(151), day(152))).write_csv(inbox / "later.csv")
    second = nightly(day(151), out=tmp_path)
    assert "1 dismissed or snoozed" in second.headline
    assert second.alerts.filter(departure=day(160))["id", "state"].rows() == [(alerts["id"][1], "ongoing")]
    assert "dismissed: a fair" in offpace("alerts", "--all").stdout

    assert nightly(day(152), out=tmp_path).incidents.filter(id=1)["state"].item() == "ongoing"
    offpace("incidents", "confirm", 1, "--note", "a fair")
    assert "confirmed: a fair" in offpace("incidents").stdout
    assert "ask sales" in offpace("incidents", "decisions").stdout
    page = open_page(tmp_path / "report.html")
    assert "new since the last night" in page.inner_text("h1")
    assert "ongoing" in page.inner_text("#incident-1 h2")


def test_stale_data_and_a_bad_file_give_exit_code_3_and_a_banner(offpace, inbox, tmp_path, open_page):
    (inbox / "broken.csv").write_text("leg,departure,days_before,bookings\nA,2024-06-01,1,5\nA,2024-0")
    done = offpace("nightly", "--as-of", day(153), expect=3)
    assert "broken.csv" in done.stderr
    assert (inbox / "broken.csv").exists()
    page = open_page(tmp_path / "offpace-out/report.html")
    assert "stale" in page.locator(".banner").first.inner_text()
    assert "high on 2 of 2 legs" in page.inner_text("#together")


def test_a_failed_notification_loses_nothing_and_a_rerun_sends_nothing_twice(inbox, webhook, tmp_path):
    settings = Settings(notify="custom-webhook/desk", out=tmp_path, as_of=day(150))
    webhook.status = 500
    with pytest.raises(IncompleteRunError, match="Could not notify") as failure:
        nightly(settings=settings)
    assert "secret" not in str(failure.value)
    webhook.status = 200
    for _ in range(2):
        nightly(settings=settings)
    (message,) = webhook.received
    assert "1 new incident as of" in message["text"]
    assert "http://127.0.0.1:4300/incidents/1" in message["text"]
    assert "Incident 1: The whole network, Sun 9 Jun 2024, high" in message["text"]


def test_a_night_that_hangs_ends_at_its_limit_and_is_told_of(inbox, webhook, home, offpace):
    (home / "settings.toml").write_text('night_timeout = 1\nnotify = ["custom-webhook/desk"]')
    assert "still to come" in offpace("nightly", "--as-of", "2052-06-01", expect=2).stderr
    with exclusive(home / "offpace.duckdb"):
        assert "time limit" in offpace("nightly", "--as-of", day(150), expect=2, env=os.environ).stderr
    assert "time limit" in webhook.received[0]["text"]
    assert "time limit" in offpace("status", expect=3).stderr


def test_a_night_that_fails_before_its_work_is_told_of(inbox, webhook, home, offpace):
    (home / "settings.toml").write_text('notify = ["custom-webhook/desk"]\nmax_alert = 3')
    offpace("nightly", "--as-of", day(150), expect=2)
    (home / "settings.toml").write_text('notify = [\n"custom-webhook/desk"]\nnot TOML')
    assert nightly(day(150), return_state=True).is_failed()
    (home / "settings.toml").write_text('notify = ["custom-webhook/desk"]')
    with sole_writer(home), pytest.MonkeyPatch.context() as patch:
        patch.setattr("flows.nightly.sole_writer", lambda home: exclusive(home / "run", 0.1))
        assert nightly(day(150), return_state=True).is_failed()
    causes = ("max_alert", "settings.toml", "for too long")
    assert [cause in each["text"] for cause, each in zip(causes, webhook.received, strict=True)] == [True] * 3


def test_what_prefect_has_no_public_way_to_do_has_a_fallback(tmp_path, monkeypatch):
    with closing(sqlite3.connect(tmp_path / "prefect.db")) as changed:
        changed.execute("CREATE TABLE blocks_of_tomorrow (name)")
    with pytest.raises(ValueError, match="Save it in the UI"):
        prefect_internals.block_fields(tmp_path / "prefect.db", "secret", "pms")
    waits = []
    monkeypatch.setattr(prefect_internals.time, "sleep", waits.append)
    monkeypatch.setitem(sys.modules, "prefect.events.worker", None)
    prefect_internals.send_pending_events()
    assert waits


def test_a_stale_or_failed_night_is_told_once_and_incidents_go_by_route(inbox, webhook, home, tmp_path, offpace):
    settings = Settings(routes={"custom-webhook/desk": ["Elsewhere"]}, out=tmp_path)
    with pytest.raises(IncompleteRunError):
        nightly(day(154), settings=settings)
    assert nightly(day(154), settings=settings, return_state=True).is_failed()
    (message,) = webhook.received
    assert "The data is stale" in message["text"] and "Incident" not in message["text"]
    assert "no leg or group" in (tmp_path / "report.html").read_text()
    with pytest.raises(InputError):
        nightly(day(155), tmp_path / "nowhere", settings=settings)
    assert "the night of 2024-06-04 failed The inbox cannot be read" in webhook.received[1]["text"]
    assert "2024-06-04 failed" in offpace("status", expect=3).stderr


def test_a_block_in_the_users_own_prefect_database_is_read_without_writing_there(
    webhook, prefect_folder, tmp_path, monkeypatch
):
    with (
        closing(sqlite3.connect(prefect_folder / "prefect.db")) as live,
        closing(sqlite3.connect(tmp_path / "prefect.db")) as copy,
    ):
        live.backup(copy)
        copy.execute("UPDATE block_document SET name = 'old-desk' WHERE name = 'desk'")
        copy.commit()
    before = {path: path.read_bytes() for path in tmp_path.glob("prefect*")}
    monkeypatch.setenv("OFFPACE_USERS_PREFECT_HOME", str(tmp_path))
    assert load_block("custom-webhook/old-desk").url.endswith("/secret")
    assert {path: path.read_bytes() for path in tmp_path.glob("prefect*")} == before


def test_two_first_runs_at_once_need_no_server_and_load_the_file_once(inbox, home, tmp_path):
    fresh = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
    with ExitStack() as stack:
        command = ["offpace", "nightly", "--as-of", day(150), "--verbose"]
        runs = [start(stack, tmp_path, *command, env=fresh | {"PREFECT_HOME": str(tmp_path / "prefect")}) for _ in "12"]
        assert [run.wait(300) for run in runs] == [0, 0], (tmp_path / "processes.log").read_text()
    said = (tmp_path / "processes.log").read_text()
    assert said.count("\nhistory.csv: loaded") == 1
    assert "Flow run" in said
    assert not (tmp_path / "prefect").exists()
    assert [path for path in (home, *home.glob("*.duckdb")) if path.stat().st_mode & 0o077] == []
    assert (tmp_path / "offpace-out/report.html").stat().st_mode & 0o044
    assert pl.read_csv(tmp_path / "offpace-out/alerts.csv")["id"].to_list() == [
        row["id"] for row in list_findings(home, FindingType.ALERT, everything=True).rows
    ]


def test_prefects_graph_of_a_night_is_the_diagram(inbox, prefect_server, tmp_path):
    chain = ["load inbox", "read records", "screen", "fit network", "fit forecast", "homogenise"]
    chain += ["extrapolate curves", "detect outliers", "respond"]
    chain += ["rank alerts", "update alerts", "brief", "record advice", "write report", "emit events", "record run"]
    _, arrows = graph_of(prefect_server, nightly(day(150), out=tmp_path, return_state=True), "record run")
    assert set(itertools.pairwise(chain)) <= arrows
    assert (
        set(
            itertools.pairwise(
                ["fit forecast", "scan legs", "keep for scan", "scan for incidents", "name segments", "rank alerts"]
            )
        )
        <= arrows
    )


def test_python_reads_the_homes_settings_and_can_set_one_back_to_its_default(inbox, home, tmp_path):
    (home / "settings.toml").write_text("max_alerts = 0")
    assert nightly(day(150), out=tmp_path).alerts.is_empty()
    assert day(160) in nightly(day(150), out=tmp_path, settings=Settings(max_alerts=None)).alerts["departure"]


def test_a_fault_of_ours_ends_with_exit_code_1_and_a_traceback_in_the_log(offpace, inbox, home, monkeypatch):
    monkeypatch.setattr("rmcore.screening.mask.jumps_of", lambda curves: 1 / 0)
    assert "This is a fault in offpace" in offpace("nightly", "--as-of", day(150), expect=1).stderr
    assert "screen_network" in (home / "faults.log").read_text()
