import json
import os
import socket
import subprocess
import sys

import httpx
import pytest
from websockets.exceptions import WebSocketException
from websockets.sync.client import connect

from conftest import absent
from offpace.server_gate import user_at
from rmcore.base.permissions import make_home

NOBODY = 65534
AS_ANOTHER_USER = f"""
import json, os, socket, sys
import httpx
from websockets.sync.client import connect
url, password = sys.argv[1:]
client = httpx.Client(trust_env=False)
client.get(url + "/health", headers={{"Connection": "close"}})
os.seteuid({NOBODY})
def asked(**options):
    return client.post(url + "/block_documents/filter", json={{"include_secrets": True}}, **options).status_code
def heard(token):
    with connect(url.replace("http", "ws") + "/events/in", subprotocols=["prefect"], proxy=None) as line:
        line.send(json.dumps({{"type": "auth", "token": token}}))
        try:
            return json.loads(line.recv(30))["type"]
        except Exception:
            return "refused"
statuses = [asked(), asked(auth=("offpace", "a guess")), asked(auth=tuple(password.split(":")))]
print(json.dumps([*statuses, heard(None), heard(password)]))
"""


def counted(url, **headers):
    return httpx.post(f"{url}/flow_runs/count", headers=headers, trust_env=False).status_code


def test_the_owner_needs_no_password(prefect_server):
    assert counted(prefect_server) == counted(prefect_server, Authorization="Basic b3RoZXI6c2VydmVy") == 200
    with connect(prefect_server.replace("http", "ws") + "/events/in", subprotocols=["prefect"], proxy=None) as line:
        line.send(json.dumps({"type": "auth", "token": None}))
        assert json.loads(line.recv(30)) == {"type": "auth_success"}
    assert counted(prefect_server, **{"X-Forwarded-For": "127.0.0.1"}) == 401


def test_another_user_needs_the_password(prefect_server, prefect_folder):
    if os.geteuid():
        absent("Another user (run as root)")
    password = prefect_folder / "password"
    assert password.stat().st_mode & 0o077 == 0
    command = [sys.executable, "-c", AS_ANOTHER_USER, prefect_server, password.read_text()]
    done = subprocess.run(command, capture_output=True, text=True)
    assert json.loads(done.stdout or "null") == [401, 401, 200, "refused", "auth_success"], done.stderr


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "rebound.example"},
        {"Host": "localhost.example:4200"},
        {"Origin": "https://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "document"},
    ],
)
def test_the_page_of_another_site_is_refused_in_the_owners_browser(prefect_server, headers):
    assert counted(prefect_server, **headers) == 403


def test_another_site_may_link_but_neither_frame_nor_listen(prefect_server):
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    answer = httpx.get(f"{prefect_server}/admin/version", headers=link, trust_env=False)
    assert (answer.status_code, answer.headers["x-frame-options"]) == (200, "DENY")
    assert counted(prefect_server, Origin=prefect_server.removesuffix("/api")) == 200
    with pytest.raises(WebSocketException, match="403"):
        connect(prefect_server.replace("http", "ws") + "/events/out", origin="https://elsewhere.example", proxy=None)


def test_a_peer_that_has_hung_up_is_nobody():
    """The kernel lists such an end as root's."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        with socket.create_connection(listener.getsockname()):
            line, peer = listener.accept()
            assert user_at(peer, listener.getsockname()) == os.geteuid()
        with line:
            assert user_at(peer, listener.getsockname()) is None


def test_a_home_is_private_whatever_was_put_in_it_before_the_first_run(home, monkeypatch):
    (home / "old exports").mkdir(parents=True)
    (home / "groups.csv").write_text("leg,group\n")
    assert make_home(home) == 0o700
    home.chmod(0o755)
    with monkeypatch.context() as patch:
        patch.setenv("HOME", str(home))
        assert make_home(home) == 0o755
    (home / "offpace.duckdb").touch()
    assert make_home(home) == 0o755
