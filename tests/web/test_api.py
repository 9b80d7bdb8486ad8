import gzip
import io
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta

import duckdb
import polars as pl
import pytest
import schemathesis
from hypothesis import given, settings
from hypothesis import strategies as st
from schemathesis.specs.openapi.checks import positive_data_acceptance

from rmcore.store import backups, pending
from rmcore.store.migrations import MIGRATIONS
from rmcore.store.nights.decisions import record_of
from rmcore.store.nights.runs import NightRun, store_run
from rmcore.store.schema import open_records, sole_writer
from tests.processes import wait_until
from tests.samples import ROOT, day, observed_on
from tests.web.network import ODD, TABLE, TONIGHT, decide, incident_on


def test_the_incidents_are_those_of_the_nights_file(client, prepared):
    written = pl.read_csv(prepared / "out/incidents.csv")
    listed = client.get("/api/incidents").json()
    assert [(each["id"], each["state"], each["reason"]) for each in listed] == written["id", "state", "reason"].rows()
    assert set(written.columns) - set(listed[0]) == {"rank"}
    assert {each["state"] for each in client.get("/api/incidents", params={"night": day(439)}).json()} == {"new"}


def test_a_curve_has_the_nights_own_expectation_and_last_year_by_weekday_or_holiday(client, prepared):
    def curve(departure, leg=ODD):
        return pl.DataFrame(client.get("/api/curve", params={"leg": leg, "departure": departure}).json())

    def counts(departure):
        return TABLE.filter(observed_on() <= TONIGHT, leg=ODD, departure=departure)["bookings"].to_list()

    scored = pl.read_parquet(prepared / "out/scores.parquet").filter(leg=ODD, departure=day(452)).row(0, named=True)
    found = curve(day(452))
    latest = found.filter(days_before=12).row(0, named=True)
    assert found["bookings"].drop_nulls().to_list() == counts(day(452))
    for name in ("expected", "expected_low", "expected_high"):
        assert latest[name] == pytest.approx(scored[name], abs=0.01)
    assert found["last_year"].to_list() == counts(day(452 - 364))
    assert curve(day(100))["expected"].null_count() == 0
    assert curve(date(2025, 1, 1))["last_year"].to_list() == counts(date(2024, 1, 1))
    assert client.get("/api/curve", params={"leg": "South", "departure": day(452)}).status_code == 404
    assert client.get("/api/curve", params={"leg": ODD, "departure": day(900)}).status_code == 404


def test_the_terminal_and_the_workbench_see_each_others_decisions(client, offpace):
    fair, slump = incident_on(client, "North"), incident_on(client, ODD)
    made = decide(client, fair, "dismiss", note="known", by="the desk").json()
    assert "the desk" in offpace("incidents", "decisions").stdout
    offpace("incidents", "confirm", slump["id"], "--cause", "strike")
    offpace("incidents", "assign", slump["id"], "--to", "pricing")
    now = incident_on(client, ODD)
    assert (now["decision"], now["cause"], now["owner"]) == ("confirmed", "strike", "pricing")
    assert fair["id"] not in [each["id"] for each in client.get("/api/incidents").json()]
    client.delete(f"/api/incidents/{fair['id']}/decisions/{made['key']}").raise_for_status()
    assert incident_on(client, "North")["decision"] is None
    assert "North" in offpace("incidents").stdout


def test_an_alert_takes_the_same_decisions_and_an_earlier_night_stays_as_it_was(client, offpace):
    alert, fair = client.get("/api/alerts").json()[0], incident_on(client, "North")
    before = client.get("/api/incidents", params={"night": day(439)}).json()
    for body in ({"action": "confirm", "cause": "fair"}, {"action": "ack"}, {"action": "ack"}):
        made = client.post(f"/api/alerts/{alert['id']}/decisions", json=body).json()
    assert [each["decision"] for each in made["decisions"]] == ["confirmed", "acknowledged"]
    listed = client.get("/api/alerts").json()[0]
    assert (listed["verdict"], listed["seen"]) == ("confirmed", True)
    assert f"Alert {alert['id']}" in client.get("/alerts?state=confirmed").text
    assert "confirmed as fair" in client.get(f"/alerts/{alert['id']}").text
    client.post(f"/alerts/{alert['id']}/decisions", data={"decision": "dismissed"}).raise_for_status()
    assert alert["id"] not in [each["id"] for each in client.get("/api/alerts").json()]
    decide(client, fair, "dismiss")
    assert client.get("/api/incidents", params={"night": day(439)}).json() == before
    assert f"{len(before)} incidents" in client.get("/", params={"night": day(439)}).text


def test_an_action_keeps_the_projection_and_is_followed_to_the_end(client, offpace, home, tmp_path, prepared):
    fair = incident_on(client, "North")
    address = f"/api/incidents/{fair['id']}/actions"
    first, again = (client.post(address, json={"action": "fare-change"}).json() for _ in range(2))
    own = pl.col("departure").is_between(day(446), day(448)) & (pl.col("leg") == "North")
    scores = pl.read_parquet(prepared / "out/scores.parquet").filter(own)
    assert first == again
    assert first["final_projected"] == pytest.approx(scores["projected"].sum())
    assert client.post(address, json={"action": "promotion", "taken_on": str(day(400))}).status_code == 422

    TABLE.filter(observed_on() <= day(450)).write_csv(tmp_path / "later.csv")
    offpace("ingest", "later.csv")
    store_run(home, NightRun(day(450), ""))
    final = TABLE.filter(own, days_before=0)["bookings"].sum()
    (now,) = wait_until(lambda: [each for each in client.get(address).json() if each["finished"]])
    assert (now["units"], now["final_projected"]) == (final - scores["observed"].sum(), first["final_projected"])
    assert f"ended with {final:,.0f}" in " ".join(offpace("incidents", "actions").stdout.split())
    assert "A fare change" in client.get("/lessons").text
    assert client.delete(f"{address}/{now['key']}").json() == []


def test_a_bad_decision_is_refused_and_changes_nothing(client, home):
    fair = incident_on(client, "North")
    assert decide(client, {"id": 999}, "ack").status_code == 404
    assert "after the last night" in decide(client, fair, "snooze", until=str(TONIGHT)).json()["detail"]
    for action, fields in (("close", {}), ("ack", {"until": "2030-01-01"}), ("snooze", {"until": "soon"})):
        assert decide(client, fair, action, **fields).status_code == 422
    assert record_of(home).is_empty()
    assert decide(client, fair, "snooze").json()["until"] == str(TONIGHT + timedelta(7))


def test_twenty_decide_at_once_while_a_night_holds_the_records_and_none_is_lost(client, start_workbench, home):
    fair = incident_on(client, "North")
    with sole_writer(home), open_records(home), ThreadPoolExecutor(20) as pool:
        answers = list(pool.map(lambda n: decide(client, fair, "ack", note=str(n)).json(), range(20)))
        assert sorted(len(each["decisions"]) for each in answers)[-1] == 20
        assert all(each["key"] in [other["key"] for other in each["decisions"]] for each in answers)
        assert len(start_workbench().get(f"/api/incidents/{fair['id']}/decisions").json()) == 20
    assert sorted(record_of(home)["note"], key=int) == list(map(str, range(20)))
    assert pending.files(home) == []


def test_an_entry_counts_once_though_a_crash_leaves_its_file_and_a_backup_holds_those_that_wait(client, home, tmp_path):
    fair = incident_on(client, "North")
    decide(client, fair, "ack")
    backups.back_up(home, tmp_path / "b.zip")
    (entry,) = pending.read(pending.files(home))
    record_of(home)
    pending.write(home, entry)
    assert len(record_of(home)) == 1
    decide(client, fair, "dismiss")
    backups.restore(home, tmp_path / "b.zip", len(MIGRATIONS))
    assert incident_on(client, "North")["decision"] == "acknowledged"
    assert record_of(home)["decision"].to_list() == ["acknowledged"]


def test_records_of_the_release_are_shown_and_left_as_they_are(home, start_workbench):
    home.mkdir()
    content = gzip.decompress((ROOT / "tests/store/version_1.duckdb.gz").read_bytes())
    (home / "offpace.duckdb").write_bytes(content)
    with duckdb.connect(home / "offpace.duckdb", read_only=True) as records:
        leg, departure = records.execute("SELECT leg, departure FROM bookings ORDER BY ALL").fetchone()
    client = start_workbench()
    assert "quiet" not in client.get("/").text
    assert client.get("/api/incidents").json() == []
    for page in ("/departures", "/rules", "/lessons", "/loads"):
        assert client.get(page).status_code == 200
    assert client.get("/departure", params={"leg": leg, "date": departure}).status_code == 200
    assert (home / "offpace.duckdb").read_bytes() == content


def test_every_view_has_a_download_in_which_text_stays_text(client):
    slump = incident_on(client, ODD)
    decide(client, slump, "confirm", note="@SUM(A1)", cause="+strike")
    client.post("/rules", data={"measure": "on_the_books", "threshold": 1, "name": "=1+1"})
    rule = client.get("/rules").text.partition('<a href="/rules/')[2].partition('"')[0]
    views = ["/?", "/alerts?", f"/incidents/{slump['id']}?", "/departures?", f"/departures?date={day(452)}&"]
    views += [f"/departure?leg=North&date={day(447)}&", "/rules?", f"/rules/{rule}?", "/lessons?", "/loads?"]
    for view in [*views, "/rules?measure=pickup&threshold=5&"]:
        table = pl.read_csv(io.BytesIO(client.get(f"{view}download=csv").content))
        assert len(table), view
        assert not any(str(cell).startswith(("=", "@", "+")) for row in table.rows() for cell in row), view


def test_the_api_keeps_to_its_description(client):
    schema = schemathesis.openapi.from_dict(client.get("/openapi.json").json())
    # Every call gets the token, so its absence cannot be what makes a case invalid.
    schema.config.generation.update(with_security_parameters=False)
    operations = [each.ok() for each in schema.get_all_operations()]
    modes = list(schemathesis.GenerationMode)
    known = {"id": incident_on(client, "North")["id"], "leg": "North", "departure": str(day(447))}

    @settings(max_examples=150)
    @given(st.one_of(each.as_strategy(mode) for each in operations for mode in modes), st.booleans())
    def check(case, is_real):
        if is_real and case.meta.generation.mode.is_positive:
            for given_values in (case.path_parameters, case.query):
                given_values.update({name: known[name] for name in known.keys() & given_values.keys()})
        # A schema cannot say that a snooze must end after the last night.
        headers, excluded = {"Authorization": client.headers["Authorization"]}, [positive_data_acceptance]
        case.call_and_validate(base_url=str(client.base_url), headers=headers, excluded_checks=excluded)

    assert len(operations) == 17
    check()
