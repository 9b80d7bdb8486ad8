"""One departure has the same figures wherever it is shown, none is out of view, and downloads keep them."""

import io
import shutil
import subprocess
from datetime import date

import polars as pl
import pytest

from benchmarks.real_data import known_on
from conftest import absent
from flows.nightly import nightly
from flows.outcome import IncompleteRunError
from flows.settings import Settings
from tests.samples import day
from tests.web.network import ODD, incident_on

ROW = """(row) => Object.fromEntries([...row.cells].map(
    (cell, at) => [row.closest("table").tHead.rows[0].cells[at].textContent.trim(), cell.textContent.trim()]))"""
HIDDEN_NUMBERS = """() => [...document.querySelectorAll("td.number, dd, .plot .ticks span")].filter((cell) => {
    const range = document.createRange();
    range.selectNodeContents(cell);
    const text = range.getBoundingClientRect();
    if (!text.width || !cell.checkVisibility() || !/\\d/.test(cell.textContent)) return false;
    if (parseFloat(getComputedStyle(cell).fontSize) < 11) return true;
    for (let box = cell; box; box = box.parentElement) {
        const room = box.getBoundingClientRect();
        const clips = getComputedStyle(box).overflowX !== "visible" || box === document.body;
        if (clips && (text.left < room.left - 1 || text.right > room.right + 1)) return true;
    }
}).map((cell) => cell.outerHTML)"""


def row_in(page, address, table, text):
    page.goto(address)
    return page.locator(f"{table} tr", has_text=text).first.evaluate(ROW)


def downloaded(client, address):
    return pl.read_csv(io.BytesIO(client.get(address).content), try_parse_dates=True, infer_schema_length=None)


@pytest.mark.parametrize("night", [date(2024, 2, 8), date(2024, 12, 19)], ids=str)
def test_a_departure_has_the_same_figures_everywhere(real_data, prefect_server, home, start_workbench, sit_down, night):
    """On the first night a snapshot collapses, so the latest count is not the one that is used."""
    table = known_on(real_data, "fukui", night)
    (home / "inbox").mkdir(parents=True)
    table.write_parquet(home / "inbox/fukui.parquet")
    try:
        nightly(night, out=home / "out", settings=Settings(home=home, top=5))
    except IncompleteRunError as error:
        assert (home / "out/scores.parquet").exists(), error
    client = start_workbench()
    page, scores = sit_down(client), pl.read_parquet(home / "out/scores.parquet").drop_nulls("observed")
    client.post("/rules", data={"measure": "on_the_books", "threshold": 1, "legs": "awara"})
    rule = client.get("/rules").text.partition('<a href="/rules/')[2].partition('"')[0]

    for own in scores.filter(leg="Fukui / awara").sort("departure").gather_every(55, 5).to_dicts():
        leg, when = own["leg"], own["departure"]
        count = table.filter(leg=leg, departure=when, days_before=own["days_before"])["bookings"].item()
        right = {"On the books": count, "Expected": own["expected"], "Projected": own["projected"]}
        shown, words = {name: f"{value:,.0f}" for name, value in right.items()}, f"{when:%a} {when.day} {when:%b %Y}"
        rows = [
            row_in(page, f"/departures?date={when}", ".departures", "awara"),
            row_in(page, f"/outlook?leg={leg}&date={when}", "#parts", words),
        ]
        page.goto(f"/departure?leg={leg}&date={when}")
        rows.append(
            dict(zip(*(page.locator(f".figures {each}").all_inner_texts() for each in ("dt", "b")), strict=True))
        )
        assert [{name: row[name] for name in shown} for row in rows] == [shown] * 3
        assert rows[1].get("Same time last year", "–") == rows[2]["Last year, same weekday"]
        assert row_in(page, f"/rules/{rule}", ".departures", words)["On the books"] == shown["On the books"]
        page.goto(f"/departures?q={leg}&month={when}")
        title = page.locator(f".calendar a[href$='{when}']").get_attribute("title")
        assert f"{shown['On the books']} on the books, {shown['Expected']} expected" in title

        of_day = downloaded(client, f"/departures?date={when}&download=csv").filter(leg=leg)
        of_month = downloaded(client, f"/outlook?leg={leg}&date={when}&download=csv").filter(day=when)
        curve = downloaded(client, f"/departure?leg={leg}&date={when}&download=csv")
        assert of_day["observed", "expected", "projected"].row(0) == pytest.approx([*right.values()], abs=0.01)
        assert of_month["on_the_books", "expected", "projected"].row(0) == pytest.approx([*right.values()], abs=0.01)
        latest = curve.filter(days_before=own["days_before"])["bookings", "expected"].row(0)
        assert latest == pytest.approx((count, own["expected"]), abs=0.01)

    incident = client.get("/api/incidents").json()[0]
    inside = (
        pl.col("departure")
        .cast(pl.String)
        .is_between(*map(pl.lit, (incident["first_departure"], incident["last_departure"])))
    )
    assert incident["on_the_books"] == scores.filter(inside, pl.col("leg").is_in(incident["legs"]))["observed"].sum()
    page.goto(f"/incidents/{incident['id']}")
    listed = page.locator(".departures tbody tr").first.evaluate(ROW)
    page.locator(".departures tbody a").first.click()
    assert page.locator(".figures b").all_inner_texts()[:3] == [listed[name] for name in shown]


def test_no_number_is_out_of_view_at_any_width(client, sit_down, prepared):
    budget = "leg,Mar 2025,Apr 2025\nNorth,5123456,6123456\n"
    client.post("/budgets", files={"file": ("budget.csv", budget.encode())}).raise_for_status()
    fair, page = incident_on(client, "North"), sit_down(client)
    addresses = ["/", f"/incidents/{fair['id']}", "/alerts", "/outlook", "/outlook?leg=North&period=week", "/loads"]
    addresses += [f"/departures?date={day(447)}", f"/departure?leg=North&date={day(447)}", "/lessons"]
    report = (prepared / "out/report.html").read_text()
    page.route("**/report", lambda route: route.fulfill(body=report, content_type="text/html"))
    for address in (*addresses, "/rules?measure=pickup&threshold=5", "/report"):
        page.goto(address)
        page.evaluate(
            "document.querySelectorAll('section details').forEach((each) => (each.open ||= !each.matches('.menu')))"
        )
        for width in (390, 1100, 1280):
            page.set_viewport_size({"width": width, "height": 900})
            page.evaluate(
                "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(() => setTimeout(done))))"
            )
            assert page.evaluate(HIDDEN_NUMBERS) == [], (address, width)


def test_a_past_date_in_the_snooze_menu_stops_no_other_button(client, sit_down):
    page = sit_down(client)
    card = page.locator(".incident").first
    card.locator("[name=until]").evaluate("(field) => (field.value = '2020-01-01')")
    card.get_by_role("button", name="Acknowledge").click()
    assert "acknowledged" in page.locator("[data-done]").inner_text()


def test_libreoffice_opens_the_downloads_with_their_values(client, tmp_path):
    program = shutil.which("soffice") or absent("LibreOffice")
    (tmp_path / "book.xlsx").write_bytes(client.get("/outlook?split=leg&download=xlsx").content)
    (tmp_path / "table.csv").write_bytes(client.get(f"/departures?date={day(452)}&download=csv").content)
    command = [program, f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}", "--headless", "--convert-to", "ods"]
    # Without its dialogue, LibreOffice must be told of commas, quotes and UTF-8.
    for file in (["book.xlsx"], ["--infilter=CSV:44,34,76", "table.csv"]):
        subprocess.run([*command, *file], cwd=tmp_path, check=True, capture_output=True, timeout=120)

    right = pl.DataFrame(client.get("/api/outlook?by=leg&by=month").json()).filter(month="2025-03-01")
    sheet = pl.read_excel(tmp_path / "book.ods", sheet_name="By leg")
    assert sheet["leg", "month"].rows() == [(ODD, date(2025, 3, 1)), ("North", date(2025, 3, 1))]
    for name in ("on_the_books", "projected", "projected_low", "load_factor"):
        assert sheet[name].to_list() == pytest.approx(right[name].to_list())
    opened, sent = pl.read_excel(tmp_path / "table.ods"), pl.read_csv(tmp_path / "table.csv")
    assert opened["expected"].to_list() == pytest.approx(sent["expected"].to_list())
    assert {leg.removeprefix("'") for leg in opened["leg"]} == {ODD, "North"}
