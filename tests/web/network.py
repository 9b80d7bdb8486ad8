"""Two legs: a fair on one, and a slump on another whose name would be markup, a formula and SQL."""

import html
import re
import time

import polars as pl

from tests.samples import booking_table, day

TOKEN = "for-the-tests"
ODD = "=<img src=x onerror=alert(1)>'; DROP TABLE bookings --"
TONIGHT = day(440)
DAYS = list(range(30, -1, -1))
TABLE = pl.concat(
    [
        booking_table(480, DAYS, ["North"], dict.fromkeys((446, 447, 448), 2.0)),
        booking_table(480, DAYS, [ODD], dict.fromkeys((451, 452, 453), 0.3), seed=1),
    ]
).with_columns(capacity=pl.lit(450.0))


def incident_on(client, leg):
    return next(each for each in client.get("/api/incidents").json() if each["legs"] == [leg])


def decide(client, incident, action, **fields):
    return client.post(f"/api/incidents/{incident['id']}/decisions", json={"action": action, **fields})


def finished(client, answer):
    while (state := client.get(f"{answer.url.path}.json").json())["state"] == "running":
        time.sleep(0.1)
    return " ".join(state["lines"])


def words_of(page):
    """Return the text that a reader sees."""
    return " ".join(html.unescape(re.sub(r"(?s)<(style|script)\b.*?</\1>|<[^>]*>", "", page.text)).split())
