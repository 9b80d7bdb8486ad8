"""What decisions teach the nights that follow."""

import polars as pl
import pytest

from flows.clean import clean
from flows.settings import Settings
from offpace.web.configuration import ConfigurationFiles
from rmcore import InputError
from rmcore.sources.calendar import read_calendar
from rmcore.store.nights.lessons import confirmed_events, with_added_events
from tests.samples import day, observed_on
from tests.web.network import ODD, TABLE, decide, incident_on


def test_a_confirmed_event_is_marked_in_the_clean_history_until_it_is_taken_back(client, home, tmp_path, offpace):
    fair = incident_on(client, "North")
    made = decide(client, fair, "confirm", cause="fair").json()
    decide(client, fair, "ack")
    TABLE.filter(observed_on() <= day(460)).write_csv(tmp_path / "later.csv")
    offpace("ingest", "later.csv")
    clean(out=tmp_path)
    final = pl.read_parquet(tmp_path / "history.parquet").filter(days_before=0)
    marked = final.filter(correction="confirmed event: fair")
    assert marked["leg", "departure"].rows() == [("North", day(number)) for number in (446, 447, 448)]
    assert marked["corrected"].to_list() == pytest.approx([150] * 3, rel=0.1)
    assert list(confirmed_events(home, ["North", ODD], day(441))) == ["North"]
    assert confirmed_events(home, ["North"], day(440)) == {}
    client.delete(f"/api/incidents/{fair['id']}/decisions/{made['key']}")
    assert confirmed_events(home, ["North"], None) == {}


def test_an_event_for_next_year_is_in_the_calendar_of_the_nights_with_this_years_dates(client, home):
    fields = {"event": "fair", "first_day": day(810), "last_day": day(811)}
    client.post(f"/incidents/{incident_on(client, 'North')['id']}/calendar", data=fields).raise_for_status()
    days = with_added_events(read_calendar(None, None), home).days.sort("departure")
    assert days.rows() == [(day(number), "fair", "North") for number in (446, 447, 448, 810, 811)]


def test_a_setting_is_written_only_when_asked_for_and_keeps_the_rest_of_the_file(client, home):
    before = (home / "settings.toml").read_text()
    client.get("/lessons")
    assert (home / "settings.toml").read_text() == before
    page = client.post("/settings", data={"setting": "min_units_for", "scope": "Hills", "value": 40})
    assert "In Hills, an incident needs 40 units" in page.text
    assert Settings.load(home / "settings.toml", {}).budget.min_units_for == {"Hills": 40}
    assert client.post("/settings", data={"setting": "false_incidents", "value": 500}).status_code == 422
    client.post("/settings", data={"setting": "min_units_for", "scope": "Hills"})
    assert (home / "settings.toml").read_text() == before


def test_a_setting_goes_above_the_files_tables_and_replaces_another_spelling(tmp_path):
    (tmp_path / "settings.toml").write_text('Min-Units = 3\n[routes]\n"slack-webhook/a" = ["A"]\n')
    setup = ConfigurationFiles(tmp_path, None)
    setup.change({"min_units": 9, "min_units_for": {"A b": 20}}, "me")
    settings = setup.current().settings
    assert (settings.min_units, settings.min_units_for, list(settings.routes)) == (9, {"A b": 20}, ["slack-webhook/a"])
    (tmp_path / "settings.toml").write_text("min_units = = 3")
    assert "not valid TOML" in setup.current().fault
    with pytest.raises(InputError, match="Mend the settings first"):
        setup.change({"min_units": 1}, "me")
