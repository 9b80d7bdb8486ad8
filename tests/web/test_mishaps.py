"""Renames, held uploads and damaged files, as the workbench shows them."""

import json
import time
import tomllib

import polars as pl
import pytest

from rmcore.store import pending
from rmcore.store.nights.stored_bookings import stored_legs
from tests.samples import day, observed_on
from tests.web.network import ODD, TABLE, decide, finished, incident_on


def test_rules_and_links_follow_a_rename_and_a_merge_is_asked_for(client, home):
    client.post("/rules", data={"measure": "on_the_books", "threshold": 1, "legs": "North"}).raise_for_status()
    curve = client.get("/api/curve", params={"leg": "North", "departure": str(day(447))}).json()
    assert "Renamed" in finished(client, client.post("/legs/rename", data={"leg": "North", "new": "Coast"}))
    assert client.get("/api/curve", params={"leg": "North", "departure": str(day(447))}).json() == curve
    for address in (f"/departure?leg=North&date={day(447)}", f"/departures?q=North {day(447)}", "/rules", "/"):
        assert "Coast" in client.get(address).raise_for_status().text

    asked = client.post("/legs/rename", data={"leg": ODD, "new": "Coast"})
    assert "Merge them" in asked.text
    assert len(stored_legs(home)) == 2
    assert "stands" in finished(client, client.post("/legs/rename", data={"leg": ODD, "new": "Coast", "merge": True}))
    assert [leg for leg, _ in stored_legs(home)] == ["Coast"]
    assert client.post("/nights", data={"night": "2052-06-01"}).status_code == 422


def test_the_roles_of_a_first_file_are_kept_though_it_is_held_back(start_workbench, home):
    client, table = start_workbench(), TABLE.filter(observed_on() == day(440))
    table = pl.concat([table, table[:1].with_columns(pl.col("departure").dt.offset_by("27y"))])
    sent = client.post("/uploads", files={"file": ("b.csv", table.rename({"bookings": "Stand"}).write_csv().encode())})
    form = {"chosen": "", "bookings": "Stand", "keep": "on"}
    assert "held back" in finished(client, client.post(sent.url.path, data=form))
    assert tomllib.loads((home / "settings.toml").read_text())["bookings"] == "Stand"


@pytest.mark.parametrize("content", ["[1]", '{"night": 5, "cron": "never", "timezone": "Mars", "since": "2025"}'])
def test_damaged_notes_stop_no_page(client, home, offpace, content):
    for name in ("unfinished", "schedule", "workbench", "told"):
        (home / f"{name}.json").write_text(content)
    assert "unfinished.json is damaged" in client.get("/loads").raise_for_status().text
    assert "unfinished.json is damaged" in offpace("status", expect=3).stderr


def test_damaged_decisions_are_set_aside_and_told_of_and_the_good_ones_count(client, home, offpace):
    fair = incident_on(client, "North")
    decide(client, fair, "confirm").raise_for_status()
    (good,) = (json.loads(path.read_text()) for path in pending.files(home))
    changes = [{"row": {"nothing": 1}}, {"row": good["row"] | {"until": "soon"}}, {"row": 5}, {"at": "noon"}]
    changes += [{"table": "watch_rules", "row": {"rule": "{"}}, {"projection": [1]}]
    texts = ["", "\x00", "[]", *(json.dumps(good | each | {"key": "KEY"}) for each in changes)]
    for reader in (lambda: client.get("/").raise_for_status().text, lambda: offpace("status", expect=3).stderr):
        for number, text in enumerate(texts):
            (home / f"pending/0{number}.json").write_text(text.replace("KEY", f"0{number}"))
        time.sleep(1)
        assert reader().count("Enter it again") == len(texts)
    assert incident_on(client, "North")["verdict"] == "confirmed"


def test_a_form_cannot_name_code(start_workbench, home):
    client = start_workbench()
    (home / "mine.py").write_text("open(__file__ + '.ran', 'w').close()\ndef score(curves): return curves[:, -1]\n")
    table = TABLE.filter(observed_on() == day(440))
    table = pl.concat([table, table[:1].with_columns(pl.col("departure").dt.offset_by("27y"))])
    sent = client.post("/uploads", files={"file": ("b.csv", table.rename({"bookings": "Stand"}).write_csv().encode())})
    form = {"chosen": "", "bookings": "Stand", "keep": "on", "method": "mine:score", "extrapolation": "mine:score"}
    finished(client, client.post(sent.url.path, data=form))
    assert tomllib.loads((home / "settings.toml").read_text()) == {"bookings": "Stand"}
    assert not (home / "mine.py.ran").exists()
