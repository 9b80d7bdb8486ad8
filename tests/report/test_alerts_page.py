import csv
from dataclasses import replace

import polars as pl
import pytest

from rmcore.report.alerts_page import report_files
from rmcore.report.output import write_files
from tests.briefings import briefing_of
from tests.samples import booking_table, changed, day

HOSTILE = "=1+1</script><img src=x onerror=\"document.title='owned'\">'; DROP TABLE bookings; --"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    table = pl.concat(
        [
            booking_table(legs=("A", HOSTILE), factors={50: 2, 120: 0.4}),
            changed(booking_table(3, legs=("new",)), True, None),
        ]
    )
    folder = tmp_path_factory.mktemp("out")
    write_files(folder, report_files(briefing_of(table, None, "<b>file</b>.csv", "DE")))
    return folder


def column(page, number):
    return page.locator(f"#alerts tbody tr:visible td:nth-child({number})").all_inner_texts()


def test_the_table_sorts_and_filters_and_a_calendar_date_leads_to_its_curves(out, open_page):
    page = open_page(out / "report.html")
    everything = column(page, 5)
    page.get_by_role("button", name="On the books").click()
    assert column(page, 5) == sorted(everything, key=int)
    page.select_option("#direction", "low")
    assert set(column(page, 7)) <= {"▼ low", "▼ low explained"}
    assert "▼ low explained" in column(page, 7)
    page.fill("#search", "no such leg")
    assert column(page, 1) == []

    page.fill("#search", "")
    page.click(f'#calendar button[data-date="{day(120)}"]')
    assert column(page, 3) == ["Tue 30 Apr 2024"] * 2
    page.select_option("#leg", "A")
    drawn = page.evaluate("document.getElementById('chart').data.at(-1).y")
    expected = booking_table(factors={50: 2, 120: 0.4}).filter(departure=day(120))["bookings"]
    assert drawn == expected.to_list()
    assert page.locator("#chart .scatterlayer .trace").count() == 5


def test_the_page_shows_incidents_and_what_was_not_scored_and_the_files_text_stays_text(out, open_page):
    page = open_page(out / "report.html")
    card = page.locator(".incident", has_text="Tue 20 Feb 2024")
    assert card.locator("rect.frame").count() == 1
    assert card.locator("polyline").count() == 1
    card.locator("summary").click()
    assert card.locator("td", has_text="an alert").count() == 2

    assert "3 not scored" in page.inner_text("h1")
    assert "no usable count" in page.inner_text("#unscored")
    assert page.locator("#anova tr", has=page.get_by_text("0.000")).count() >= 3

    assert HOSTILE in column(page, 2)
    assert page.title() == "offpace: <b>file</b>.csv"
    assert page.locator("img").count() == 0
    with (out / "alerts.csv").open(encoding="utf-8-sig") as file:
        assert {row["leg"] for row in csv.DictReader(file)} == {"A", "'" + HOSTILE}


def test_a_quiet_night_says_so_and_shows_the_closest_candidates(tmp_path, open_page):
    briefing = briefing_of(booking_table(), day(150))
    scanned = briefing.shortlist.scanned
    quiet = replace(briefing.shortlist, scanned=replace(scanned, listed=(), closest=scanned.listed + scanned.closest))
    write_files(tmp_path, report_files(replace(briefing, shortlist=quiet)))
    page = open_page(tmp_path / "report.html")
    assert page.inner_text("h1").startswith("A quiet night")
    assert page.locator("#closest p").count() == 3


def test_a_night_with_nothing_on_sale_is_not_called_quiet():
    briefing = briefing_of(booking_table(93), day(93))
    assert briefing.headline == "No incident as of 2024-04-03."
    assert "No departure is on sale on this night, so there was nothing to check." in briefing.cautions


def test_an_incident_says_how_many_of_its_departures_have_no_count():
    table = booking_table(260, legs=("R / 1", "R / 2"), factors=dict.fromkeys(range(210, 224), 0.4))
    table = table.filter(~((pl.col("leg") == "R / 2") & (pl.col("departure") == day(215))))
    assert "1 of the departures has no count in the data" in briefing_of(table, day(200)).incidents["reason"][0]
