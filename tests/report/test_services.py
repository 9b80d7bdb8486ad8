"""What reaches each service, as Apprise really sends it. Its requests are led to a server of the test's own."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs

import pytest
import requests
from prefect.blocks import notifications as blocks

from rmcore.report.services import Message
from tasks.notify import _send

NAME = "<!channel> @everyone <at>Ann</at> <b>x</b> [a](http://b) {{token}} 😀"
MESSAGE = Message(
    "offpace: 30 new incidents", tuple(f"Incident {n}: {NAME} " + "words " * 30 for n in range(30)), "Report: r"
)
SECRET = "s3cretT0ken" * 3
BLOCKS = {
    "slack": lambda: blocks.SlackWebhook(url=f"https://hooks.slack.com/services/T1/B2/{SECRET}"),
    "discord": lambda: blocks.DiscordWebhook(webhook_id="123456", webhook_token=SECRET),
    "teams": lambda: blocks.MicrosoftTeamsWebhook(
        url=f"https://prod-1.westus.logic.azure.com:443/workflows/abc1/triggers/manual/paths/invoke?sig={SECRET}"
    ),
    "sendgrid": lambda: blocks.SendgridEmail(api_key=SECRET, sender_email="a@example.com", to_emails=["b@example.com"]),
    "twilio": lambda: blocks.TwilioSMS(
        account_sid="AC" + "a" * 32,
        auth_token="b" * 32,
        from_phone_number="15551234567",
        to_phone_numbers=["15557654321"],
    ),
}


@pytest.fixture
def service(monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.received.append(self.rfile.read(int(self.headers["Content-Length"])).decode())
            self.send_response(server.status)
            self.end_headers()
            self.wfile.write(b"ok")

        def log_message(self, *_):
            pass

    send = requests.adapters.HTTPAdapter.send

    def to_our_server(adapter, request, **options):
        request.url = f"http://127.0.0.1:{server.server_port}/"
        return send(adapter, request, **options | {"proxies": {}})

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.received, server.status = [], 200
        monkeypatch.setattr(requests.adapters.HTTPAdapter, "send", to_our_server)
        threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.01}, daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("name", ["slack", "discord", "teams", "sendgrid"])
def test_a_users_text_stays_text(service, name):
    assert _send(BLOCKS[name](), MESSAGE) is None
    (sent,) = service.received
    text = json.dumps(json.loads(sent), ensure_ascii=False)
    assert "everyone" in text and "more." in text
    assert [live for live in ("<!channel>", "@everyone", "<at>", "<b>") if live in text] == []
    assert {"sendgrid": "<br>", "teams": "\\n\\n"}.get(name, "\\n") + "\\n" * (
        name == "sendgrid"
    ) + "Incident 1" in text


@pytest.mark.parametrize("items", [MESSAGE.items, ("Incident 0: " + "x" * 9000,)])
def test_a_message_keeps_to_its_services_limit(service, items):
    for name in ("twilio", "discord"):
        assert _send(BLOCKS[name](), Message(MESSAGE.subject, items, MESSAGE.footer)) is None
    sms, chat = parse_qs(service.received[0])["Body"][0], json.loads(service.received[1])["content"]
    assert 1000 < len(sms) <= 1600 and 1300 < len(chat) <= 2000
    assert all("Incident 0" in text and text.endswith("Report: r") for text in (sms, chat))


def test_a_failure_gives_its_cause_and_no_secret(service):
    service.status = 403
    cause = _send(BLOCKS["discord"](), MESSAGE)
    assert "403" in cause and SECRET not in cause
