"""The manual's example, as it stands there, in a real nginx."""

import re
import shutil
import ssl
import subprocess
from contextlib import ExitStack, suppress

import httpx
import pytest

from conftest import absent
from tests.processes import free_port, start, wait_until
from tests.samples import ROOT
from tests.web.network import TOKEN, decide, incident_on

# The sign-in service answers as oauth2-proxy does with --set-xauthrequest.
AROUND = """
daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
http {
    access_log off; client_body_temp_path body; proxy_temp_path proxy;
    fastcgi_temp_path unused; uwsgi_temp_path unused; scgi_temp_path unused;
    server {
        listen 127.0.0.1:4180;
        location = /oauth2/auth {
            if ($cookie_session != "valid") { return 401; }
            add_header X-Auth-Request-Email desk@example.com always;
            return 202;
        }
        location = /oauth2/sign_in { return 200 "Sign in"; }
    }
    EXAMPLE
}
"""


@pytest.fixture
def through_nginx(client, home, tmp_path):
    program = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin") or absent("nginx")
    manual, port = (ROOT / "docs/workbench.md").read_text(encoding="utf-8"), free_port()
    settings, example = re.search(r"```toml\n(web_url.*?)```\s+```nginx\n(.*?)```", manual, re.DOTALL).groups()
    (home / "settings.toml").write_text(settings)
    here = {":4180": f":{free_port()}", ":4300": f":{client.base_url.port}", "listen 443": f"listen 127.0.0.1:{port}"}
    here |= {"/etc/ssl": str(tmp_path), "THE-TOKEN": TOKEN}
    (tmp_path / "nginx.conf").write_text(
        re.sub("|".join(here), lambda found: here[found[0]], AROUND.replace("EXAMPLE", example))
    )
    certificate = "req -x509 -newkey ed25519 -nodes -subj /CN=offpace -addext subjectAltName=IP:127.0.0.1"
    files = ["-keyout", "offpace.key", "-out", "offpace.crt"]
    subprocess.run(["openssl", *certificate.split(), *files], cwd=tmp_path, check=True, capture_output=True)
    headers = {"Host": "offpace.example.com", "Origin": "https://offpace.example.com"}
    trusting = ssl.create_default_context(cafile=tmp_path / "offpace.crt")
    with ExitStack() as stack:
        start(stack, tmp_path, program, "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr")
        browser = httpx.Client(base_url=f"https://127.0.0.1:{port}", headers=headers, verify=trusting, trust_env=False)

        def answers():
            with suppress(httpx.TransportError):
                return browser.get("/")

        wait_until(answers, 20)
        yield browser
        browser.close()


def test_the_example_signs_people_in_under_their_own_name_and_takes_large_files(through_nginx):
    browser = through_nginx
    assert (browser.get("/").status_code, browser.get("/").text) == (403, "Sign in")
    browser.headers.update({"Cookie": "session=valid; offpace-name=chosen", "X-Forwarded-User": "chosen"})
    assert decide(browser, incident_on(browser, "North"), "ack", by="chosen").json()["decided_by"] == "desk@example.com"
    answer = browser.post("/uploads", files={"file": ("large.csv", b"leg,departure\n" * 300_000)}, timeout=60)
    assert (answer.status_code, answer.headers["location"][:9]) == (303, "/uploads/")
