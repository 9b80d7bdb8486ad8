"""Nights from a database or a server, and incidents that name their segment."""

import os

import httpx
import polars as pl
import pytest
from prefect.blocks.system import Secret

from flows.detect import detect
from flows.ingest import ingest
from flows.settings import Settings
from rmcore import InputError
from tests import file_servers
from tests.postgres import PASSWORD
from tests.samples import booking_table, day, observed_on

DAYS = list(range(30, -1, -1))
WEB = booking_table(days=DAYS, legs=("A", "B"), seed=1).with_columns(channel=pl.lit("Web"))
GROUPS = booking_table(days=DAYS, legs=("A", "B"), factors={160: 3}).with_columns(channel=pl.lit("Groups"))
TABLE = pl.concat([WEB, GROUPS])
COLUMNS = "leg text, departure date, days_before integer, bookings numeric, channel text"


def test_a_night_pulls_from_postgresql_names_the_segment_and_leaves_no_password(
    offpace, postgres, prefect_server, home, tmp_path
):
    postgres.store("otb", COLUMNS, TABLE.filter(observed_on() <= day(149)))
    roles = ["--query", "SELECT * FROM otb WHERE departure - days_before > :since", "--segment", "channel"]
    said = offpace("ingest", postgres.url_with_password, *roles).stdout
    postgres.store("otb", COLUMNS, TABLE.filter(observed_on() <= day(150)))
    Secret(value=PASSWORD).save("warehouse", overwrite=True)
    # Another spelling of the address, for which this process has seen no password.
    url = f"{postgres.url}?application_name=night"
    said += offpace("nightly", "--inbox", url, "--password-secret", "warehouse", "--as-of", day(150), *roles).stdout
    assert "loaded 62 counts" in said
    assert "the segment Groups moved most" in pl.read_csv(tmp_path / "offpace-out/incidents.csv")["reason"][0]
    with pytest.raises(InputError, match="must not hold a password"):
        ingest([postgres.url_with_password], settings=Settings(query="SELECT 1"))
    for what in ("flow_runs", "task_runs", "logs", "artifacts"):
        newest = {"sort": {"logs": "TIMESTAMP_DESC", "artifacts": "CREATED_DESC"}.get(what, "EXPECTED_START_TIME_DESC")}
        said += httpx.post(f"{prefect_server}/{what}/filter", json=newest, trust_env=False).raise_for_status().text
    assert "hunter2" not in said
    assert [path for path in tmp_path.rglob("*") if path.is_file() and b"hunter2" in path.read_bytes()] == []


def test_sftp_takes_its_password_from_the_secret_block(offpace, sftp, prefect_server, tmp_path):
    TABLE.filter(observed_on() == day(149)).write_csv(file := sftp.files / "otb.csv")
    os.utime(file, (1.7e9, 1.7e9))
    (hosts := tmp_path / "hosts").write_text(f"[127.0.0.1]:{sftp.port} {(sftp.files.parent / 'host.pub').read_text()}")
    Secret(value=file_servers.PASSWORD).save("pms", overwrite=True)
    url = sftp.url(f"otb.csv?known_hosts={hosts}", password=None)
    assert "loaded 62 counts" in offpace("ingest", url, "--password-secret", "pms", "--segment", "channel").stdout


def test_a_parameter_that_may_be_secret_is_erased_from_a_run(prefect_server, tmp_path):
    url = f"sqlite:///{tmp_path}/none.db"
    with pytest.raises(InputError, match="no such database file"):
        ingest([f"{url}?api_key=swordfish"], settings=Settings(query="SELECT 1"))
    newest = {"sort": "EXPECTED_START_TIME_DESC"}
    stored = httpx.post(f"{prefect_server}/flow_runs/filter", json=newest, trust_env=False).text
    assert url in stored and "swordfish" not in stored


def test_an_incident_of_all_segments_names_none(prefect_server, tmp_path):
    both = pl.concat(
        [
            GROUPS,
            booking_table(days=DAYS, legs=("A", "B"), factors={160: 3}, seed=1).with_columns(channel=pl.lit("Web")),
        ]
    )
    both.write_csv(tmp_path / "b.csv")
    outcome = detect(tmp_path / "b.csv", day(150), tmp_path, settings=Settings(segment="channel"))
    assert "no one segment stands out" in outcome.incidents["reason"][0]
