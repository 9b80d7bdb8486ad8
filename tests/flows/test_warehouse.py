"""A night's tables in each kind of warehouse, backfills, events, and what Prefect shows of a run."""

import json
import os
import sqlite3
from contextlib import ExitStack, closing
from datetime import date, timedelta

import duckdb
import polars as pl
import pytest

from flows.backfill import backfill
from flows.clean import clean
from flows.ingest import ingest
from flows.nightly import nightly
from flows.settings import Settings
from flows.sweep import sweep
from offpace.server import send_pending
from rmcore import InputError
from rmcore.base.errors import StorageError
from rmcore.report.published import SCHEMAS, no_rows
from rmcore.store import journal
from rmcore.store.schema import open_records
from rmcore.store.warehouse import outbox
from tests.findings.nights import decided
from tests.flows.graphs import task_names
from tests.mariadb import PASSWORD as MARIADB_PASSWORD
from tests.postgres import PASSWORD
from tests.processes import LOCAL, start, wait_until
from tests.samples import booking_table, day, observed_on

ODD = "=0417'; DROP TABLE offpace_nights -- é"
TABLE = booking_table(days=list(range(30, -1, -1)), legs=(ODD, "B"), factors=dict.fromkeys((160, 161), 2))
EXAMPLES = {
    pl.String: ODD,
    pl.Int64: 7,
    pl.Float64: 0.1,
    pl.Date: date(2025, 1, 2),
    pl.Boolean: True,
    pl.List: [ODD, "B"],
}


@pytest.fixture
def inbox(home, prefect_server):
    (home / "inbox").mkdir(parents=True)
    TABLE.filter(observed_on() <= day(153)).write_csv(home / "inbox/history.csv")
    return home / "inbox"


def tables_with(night, rows):
    def row(schema):
        return {name: EXAMPLES.get(kind.base_type()) for name, kind in schema.items()} | {"night": night}

    return {name: pl.DataFrame([row(schema)] * rows, schema) for name, schema in SCHEMAS.items()}


@pytest.fixture(params=["postgres", "mariadb", "sqlite", "duckdb", "folder", "s3"])
def warehouse(request, tmp_path, monkeypatch):
    """Its address, and a function that gives some columns of a table."""
    kind, file = request.param, tmp_path / "ware house"
    if kind in ("folder", "s3"):
        import fsspec

        address = file
        if kind == "s3":
            request.getfixturevalue("s3").create_bucket(Bucket="warehouse")
            address = "s3://warehouse/published"

        def read(table, *columns):
            system, root = fsspec.url_to_fs(str(address), skip_instance_cache=True)
            parts = (pl.read_parquet(system.cat(each)) for each in system.glob(f"{root}/{table}/*.parquet"))
            return pl.concat(parts).select(columns).rows()

        return address, read
    if kind in ("postgres", "mariadb"):
        monkeypatch.setenv("OFFPACE_DATABASE_PASSWORD", PASSWORD if kind == "postgres" else MARIADB_PASSWORD)
        server = request.getfixturevalue(kind)
        address, connect = server.url, server.connect
    else:
        address, connect = f"{kind}:///{file}", lambda: (sqlite3 if kind == "sqlite" else duckdb).connect(file)

    def read(table, *columns):
        with closing(connect()) as connection:
            (cursor := connection.cursor()).execute(f"SELECT {', '.join(columns)} FROM {table} ORDER BY night")
            return list(cursor.fetchall())

    return address, read


@pytest.mark.slow
def test_a_night_replaces_its_own_rows_and_text_stays_text(warehouse, home):
    address, read = warehouse
    for night, tables in ((1, tables_with(day(1), 3)), (2, tables_with(day(2), 1)), (1, tables_with(day(1), 2))):
        outbox.put(home, day(night), tables)
        list(outbox.deliver(home, address, 30))
    rows = read("offpace_incidents", "night", "title", "observed", "id", "legs")
    assert [(str(night), *rest) for night, *rest, _ in rows] == [(str(day(n)), ODD, 0.1, 7) for n in (1, 1, 2)]
    assert (json.loads(rows[0][-1]) if isinstance(rows[0][-1], str) else rows[0][-1]) == [ODD, "B"]
    outbox.put(home, day(1), no_rows())
    list(outbox.deliver(home, address, 30))
    assert [len(read(table, "night")) for table in SCHEMAS] == [1] * 5


@pytest.mark.parametrize("warehouse", ["sqlite"], indirect=True)
def test_a_night_that_fails_halfway_leaves_the_old_rows_and_waits(warehouse, home, tmp_path):
    address, read = warehouse
    outbox.put(
        home, day(1), {name: table.drop("reason", strict=False) for name, table in tables_with(day(1), 1).items()}
    )
    list(outbox.deliver(home, address, 30))
    with closing(sqlite3.connect(tmp_path / "ware house")) as connection:
        connection.execute("CREATE TRIGGER full BEFORE INSERT ON offpace_nights BEGIN SELECT RAISE(ABORT, 'full'); END")
        outbox.put(home, day(1), tables_with(day(1), 2))
        with pytest.raises(StorageError, match="full"):
            list(outbox.deliver(home, address, 30))
        assert read("offpace_incidents", "reason") == [(None,)]
        connection.execute("DROP TRIGGER full")
    list(outbox.deliver(home, address, 30))
    assert read("offpace_incidents", "reason") == [(ODD,)] * 2


def events_of(api, state):
    send_pending()
    own = {"related": {"id": [f"prefect.flow-run.{state.state_details.flow_run_id}"]}}
    answer = LOCAL.post(f"{api}/events/filter", json={"filter": own | {"event": {"prefix": ["offpace."]}}})
    return answer.json()["events"]


def test_a_run_can_be_read_and_the_next_makes_up_for_a_failure_to_publish(inbox, prefect_server, home, tmp_path):
    settings = Settings(publish_to=f"sqlite:///{tmp_path}/not yet/tables.db")
    TABLE.filter(observed_on() == day(154)).with_columns(bookings=0).write_csv(inbox / "zeros.csv")
    first = nightly(day(150), out=tmp_path, settings=settings, return_state=True)
    assert "Could not publish" in str(first.result(raise_on_failure=False))
    assert "Could not publish" in (tmp_path / "report.html").read_text(encoding="utf-8")
    events = wait_until(lambda: len(found := events_of(prefect_server, first)) == 2 and found, 30)
    payloads = {each["event"]: each["payload"] for each in events}
    assert payloads["offpace.incident.opened"]["first_departure"] == str(day(160))
    assert payloads["offpace.load.held"]["file"] == "zeros.csv"

    run = first.state_details.flow_run_id
    assert LOCAL.get(f"{prefect_server}/flow_runs/{run}").json()["name"] == f"night {day(150)}"
    assert f"fit forecast: night {day(150)}" in task_names(prefect_server, first)
    asked = {"logs": {"flow_run_id": {"any_": [str(run)]}}, "limit": 200}
    log = " ".join(each["message"] for each in LOCAL.post(f"{prefect_server}/logs/filter", json=asked).json())
    assert [word for word in ("1 loaded, 1 held", "Set aside 0", "Reused 0", "1 incident") if word not in log] == []

    (tmp_path / "not yet").mkdir()
    decided(home, "confirm")
    late = nightly(day(159), out=tmp_path, settings=settings, return_state=True)
    assert [each["event"] for each in wait_until(lambda: events_of(prefect_server, late), 30)] == ["offpace.data.stale"]
    with closing(sqlite3.connect(tmp_path / "not yet/tables.db")) as tables:
        by_night = "SELECT night, count(*), sum(observed) FROM offpace_departures GROUP BY night"
        known = TABLE.filter(observed_on() == day(150))
        assert tables.execute(by_night).fetchall()[0] == (str(day(150)), len(known), known["bookings"].sum())
        assert tables.execute("SELECT night, decision FROM offpace_decisions").fetchall() == [
            (str(day(159)), "confirmed")
        ]


def recorded(home):
    queries = ("FROM finding_nights", "FROM scores", "SELECT DISTINCT night, summary, warnings FROM runs")
    with open_records(home) as connection:
        return [connection.execute(f"FROM ({query}) ORDER BY ALL").fetchall() for query in queries]


def test_a_backfill_that_is_killed_goes_on_and_ends_as_the_nights_one_by_one(inbox, prefect_server, home, tmp_path):
    (home / "settings.toml").write_text('notify = ["slack-webhook/nobody"]\npublish_to = "tables"')
    with ExitStack() as stack:
        start(stack, tmp_path, "offpace", "backfill", "--from", day(149), "--to", day(151), env=os.environ)
        wait_until(lambda: (home / "backfill.json").exists())
    state = backfill(day(149), day(151), out=tmp_path / "backfill", return_state=True)
    assert "An earlier backfill had run" in state.result().details[-1]
    assert journal.unfinished(home) is None
    for number in range(149, 152):
        nightly(day(number), inbox, tmp_path / "nights", settings=Settings(home=tmp_path / "other"))
    assert recorded(home) == recorded(tmp_path / "other")
    assert (tmp_path / "backfill/incidents.csv").read_bytes() == (tmp_path / "nights/incidents.csv").read_bytes()
    assert len(pl.read_parquet(home / "tables/offpace_nights/*.parquet")) == 3
    assert events_of(prefect_server, state) == []
    with pytest.raises(InputError, match="still to come"):
        backfill(day(149), date.today() + timedelta(9))


def test_the_flows_on_the_records_reuse_what_ingest_has_fitted(inbox, home, tmp_path):
    (home / "settings.toml").write_text('country = "DE"\nout = "mornings"')
    ingest([inbox / "history.csv"])
    assert nightly(day(153)).details[-1].startswith("Reused 4 of")
    assert clean(out=tmp_path).details[0].startswith("Reused 4 of")
    study = 'bookings = "records"\nreplications = 1\nscenarios = [{kind = "halved"}]\ndetectors = ["robust-z"]'
    (tmp_path / "study.toml").write_text(study)
    assert sweep(tmp_path / "study.toml", tmp_path).details[0].startswith("Reused 1 of")


def test_a_form_shows_only_its_flows_settings_and_none_that_sends_a_value_untouched():
    import jsonschema

    def fields(flow):
        return flow.parameters.model_dump_for_openapi()["definitions"]["Settings"]["properties"]

    assert list(fields(sweep)) == ["dask"]
    assert {"cron", "replay_legs", "web_url"}.isdisjoint(fields(nightly))
    for field in (each for flow in (nightly, backfill, ingest, clean) for each in fields(flow).values()):
        assert "default" not in field
        assert field.get("anyOf", [field])[0].get("type") != "boolean"
    for given in ({"incremental": False, "cron": "0 5 * * *"}, {"incremental": "no"}):
        jsonschema.validate({"settings": given}, nightly.parameters.model_dump_for_openapi())
        assert nightly.validate_parameters({"settings": given})["settings"].given["incremental"] is False
