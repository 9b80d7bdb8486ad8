"""Search, filters and rules, and pages that would otherwise be dead ends."""

import re
import time
from datetime import UTC, date, datetime

import polars as pl
import pytest
import time_machine

from offpace.web.labels import ROLE_LABELS, for_a_page
from offpace.web.search import dates_in
from rmcore.sources.roles import Roles
from rmcore.store.overview import list_held
from tests.samples import day, observed_on
from tests.web.network import TABLE, TONIGHT, finished, words_of


@pytest.mark.parametrize(
    "typed", ["3 Jan", "Jan 3", "3rd Jan", "3.1.2025", "03JAN25", "2025-01-03", "Fri 3 Jan 2025", "January 3rd, 2025"]
)
def test_a_date_is_found_however_it_is_typed_and_yesterday_is_not_next_year(typed):
    assert next(dates_in(f"coast {typed}", date(2025, 1, 4))) == ("coast", date(2025, 1, 3))


@pytest.mark.parametrize("typed", ["Augsburg 3", "Marseille 12", "0417", "IC 2025"])
def test_a_legs_name_is_no_date(typed):
    assert list(dates_in(typed, date(2025, 1, 4))) == []


def test_a_pages_heading_leads_back_to_it_and_filters_match_as_search_does(client):
    assert client.get("/departures", params={"q": "North, Sun 23 Mar 2025"}).url.params["date"] == str(day(447))
    assert "North, 22 to 24" in words_of(client.get("/?group=nor"))
    for page in ("/", "/alerts", "/outlook"):
        assert "No leg matches" in words_of(client.get(page, params={"group": "south"}))


def test_what_is_not_there_says_why_and_leads_on(client):
    assert "The one before: Tue 15 Apr 2025" in words_of(client.get(f"/departure?leg=North&date={day(600)}"))
    assert "No night was run for Thu 6 Mar 2025" in words_of(client.get(f"/?night={day(430)}"))
    early = client.get(f"/departure?leg=North&date={day(447)}&from={day(300)}")
    assert "Its first count is from 21 Feb 2025" in words_of(early)
    assert "Fill in “New name”" in words_of(client.post("/legs/rename", data={"leg": "North"}))
    assert "token is wrong" in words_of(client.get("/", headers={"Authorization": "Bearer old"}))


def test_a_rule_is_edited_in_place(client):
    def keys(page):
        return re.findall(r'action="/rules/(\w+)/undo"', page.text)

    (first,) = keys(client.post("/rules", data={"measure": "on_the_books", "threshold": 1}))
    page = client.post("/rules", data={"measure": "on_the_books", "threshold": 77, "replaces": first})
    assert len(keys(page)) == 1
    assert "77" in words_of(page)


def test_a_held_file_can_be_discarded(client, home):
    cut = TABLE.filter(observed_on() == day(441))[:12].write_csv().encode()
    sent = client.post("/uploads", files={"file": ("cut.csv", cut)})
    assert "held back" in finished(client, client.post(sent.url.path))
    assert "offpace ingest" not in words_of(client.get("/loads"))
    (held,) = list_held(home)
    assert "Discarded cut.csv" in finished(client, client.post(f"/held/{held.digest}/discard"))
    assert "cut.csv" not in client.get("/loads").text


def test_the_form_has_every_role_of_a_file_and_a_message_names_its_label():
    assert set(Roles.model_fields) - set(ROLE_LABELS) == {"query", "source_timeout", "rename"}
    assert for_a_page("Set cancelled_on (--cancelled-on).") == "Set “Date of cancellation”."


def test_the_business_gives_the_words_and_the_api_keeps_its_own(client):
    client.post("/words", data={"business": "hotel", "currency": "EUR"}).raise_for_status()
    for page in ("/", "/outlook", "/departures", f"/departure?leg=North&date={day(447)}", "/rules"):
        assert not re.findall(r"(?i)\b(?:departures?|legs?|units?|\d{4}-\d\d-\d\d)\b", words_of(client.get(page))), page
    assert "rooms" in words_of(client.get("/"))
    assert "departures" in client.get("/api/outlook").json()[0]


def test_a_night_is_overdue_once_the_next_day_has_come(client, home):
    with (home / "settings.toml").open("a") as settings:
        settings.write('timezone = "UTC"\n')
    for hour, is_overdue in ((5, False), (12, True)):
        with time_machine.travel(datetime(2025, 3, 17, hour, tzinfo=UTC)):
            page = words_of(client.get("/"))
        assert ("A night is overdue" in page) == is_overdue
        assert "As of Sun 16 Mar 2025" in page
        time.sleep(1)


def test_the_outlooks_route_has_the_nights_figures_and_any_pickup(client, prepared):
    rows = pl.DataFrame(client.get("/api/outlook", params={"by": ["leg", "day"], "since": day(430)}).json())
    scored = pl.read_parquet(prepared / "out/scores.parquet").filter(leg="North", departure=day(447)).row(0, named=True)
    row = rows.filter(leg="North", day=str(day(447))).row(0, named=True)
    then = TABLE.filter(observed_on() == day(430), leg="North", departure=day(447))["bookings"][0]
    assert (row["on_the_books"], row["pickup"]) == (scored["observed"], scored["observed"] - then)
    assert (row["projected"], row["projected_low"]) == pytest.approx(
        (scored["projected"], scored["projected_low"]), 1e-4
    )
    assert rows["day"].min() == str(TONIGHT)
