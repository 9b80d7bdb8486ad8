import os
import re
import stat
import subprocess
import sys

import httpx
import pytest

from rmcore.store.nights.decisions import record_of
from tests.web.network import TOKEN, decide, incident_on


@pytest.fixture
def stranger(client):
    with httpx.Client(base_url=client.base_url, trust_env=False) as own:
        yield own


def test_every_route_needs_the_token(client, stranger):
    paths = [re.sub(r"\{\w+\}", "1", path) for path in client.get("/openapi.json").json()["paths"]]
    paths += ["/", "/openapi.json", "/static/workbench.js", "/incidents/1", "/uploads", "/nights", "/nothing"]
    for path in paths:
        for headers in ({}, {"Authorization": "Bearer wrong"}, {"Cookie": f"offpace-{client.base_url.port}={TOKEN}"}):
            assert stranger.get(path, headers=headers, params={"token": "é"}).status_code == 401
            assert stranger.post(path, headers=headers).status_code == 401


def test_the_link_signs_in_and_leaves_no_token_in_the_address_or_the_cookie(stranger):
    answer = stranger.get("/incidents/1", params={"token": TOKEN, "download": "", "night": ""})
    assert (answer.status_code, answer.headers["location"]) == (303, "/incidents/1?download=&night=")
    assert TOKEN not in answer.headers["set-cookie"]
    assert {"HttpOnly", "SameSite=lax"} <= set(answer.headers["set-cookie"].split("; "))
    assert "default-src 'none'" in stranger.get("/").raise_for_status().headers["content-security-policy"]


def test_a_write_must_come_from_our_own_page(client, stranger, home):
    stranger.get("/", params={"token": TOKEN})
    address, ours = f"/incidents/{incident_on(client, 'North')['id']}/decisions", str(client.base_url).rstrip("/")
    theirs = [{"Origin": "http://127.0.0.1:1"}, {"Origin": "null"}, {"Origin": ours, "Sec-Fetch-Site": "same-site"}]
    for sender, headers in [(stranger, {}), *((each, headers) for each in (stranger, client) for headers in theirs)]:
        assert sender.post(address, data={"action": "ack"}, headers=headers).status_code == 403
    assert record_of(home).is_empty()
    answer = stranger.post(address, data={"action": "ack", "back": "//other.example"}, headers={"Origin": ours})
    assert answer.headers["location"].startswith("/?done=")


def test_a_proxys_host_and_user_count_only_once_they_are_in_the_settings(client, home):
    client.headers.update({"X-Forwarded-User": "desk@example.com"})
    fair, public = incident_on(client, "North"), {"Host": "offpace.example.com"}
    assert client.get("/api/incidents", headers=public).status_code == 400
    assert decide(client, fair, "ack").json()["decided_by"] != "desk@example.com"
    (home / "settings.toml").write_text('web_url = "https://offpace.example.com"\nweb_user_header = "X-Forwarded-User"')
    client.headers.update(public | {"Origin": "https://offpace.example.com"})
    assert decide(client, fair, "ack", by="another").json()["decided_by"] == "desk@example.com"


def test_an_uploads_name_is_no_path_and_its_size_has_the_limit_of_any_file(client, home, tmp_path, monkeypatch):
    before = set(tmp_path.rglob("*"))
    page = client.post("/uploads", files={"file": ("../../<b>.csv", b"no table")})
    assert "&lt;b&gt;.csv" in page.text
    assert {path.name for path in set(tmp_path.rglob("*")) - before if "uploads" in path.parts and path.is_file()} == {
        "content",
        "name",
    }
    assert not list(tmp_path.rglob("<b>*"))
    monkeypatch.setattr("rmcore.bookings.limits.FILE_BYTES", 1000)
    assert "1,000 bytes" in client.post("/uploads", files={"file": ("b.csv", b"x" * 2000)}).text
    assert client.post("/uploads", files={"file": ("b.csv", b"x" * 1_002_000)}).status_code == 413
    endless = iter([b'{"note": "', b"x" * 1_000_100])
    assert client.post("/api/incidents/1/decisions", content=endless).status_code == 413


@pytest.mark.slow
def test_the_command_prints_a_link_that_signs_in_and_keeps_its_token_private(home, offpace):
    command = [sys.executable, "-m", "offpace", "web", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ) as web:
        try:
            link = web.stdout.readline().split()[-1]
            assert link.startswith("http://127.0.0.1:")
            assert "Start with a file" in httpx.get(link, follow_redirects=True, trust_env=False).text
            assert "cannot listen" in offpace("web", "--port", httpx.URL(link).port, expect=2).stderr
        finally:
            web.terminate()
    assert web.returncode == 0
    assert link.endswith((home / "token").read_text())
    assert stat.S_IMODE((home / "token").stat().st_mode) == 0o600
    assert not list((home / "workbench").iterdir())
