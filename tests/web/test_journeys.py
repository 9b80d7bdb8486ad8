"""What an analyst does, in Chromium."""

import tomllib

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.samples import day, observed_on
from tests.web.network import ODD, TABLE, TONIGHT, decide, incident_on

PHONE = {"width": 375, "height": 800}


def assert_accessible(page):
    page.set_viewport_size(PHONE)
    assert [(each["id"], each["nodes"][0]["html"]) for each in Axe().run(page).response["violations"]] == []
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def press(page, *keys):
    """The last key leads to another page."""
    for key in keys[:-1]:
        page.keyboard.press(key)
    with page.expect_navigation():
        page.keyboard.press(keys[-1])


def test_from_an_upload_to_the_first_incident_and_a_cut_off_file(start_workbench, sit_down, prefect_server, home):
    def upload(name, table):
        german = table.rename({"leg": "Zug", "departure": "Fahrt", "days_before": "Vorlauf", "bookings": "Stand"})
        page.set_input_files(
            "[type=file]", {"name": name, "mimeType": "text/csv", "buffer": german.write_csv().encode()}
        )
        page.get_by_role("button", name="Read the file").click()

    page, tonight = sit_down(start_workbench()), TABLE.filter(observed_on() == day(441))
    assert_accessible(page)
    upload("Buchungen.csv", TABLE.filter(observed_on() <= TONIGHT, observed_on() > day(300)))
    expect(page.get_by_role("alert")).to_be_visible()
    for role, column in (("leg", "Zug"), ("departure", "Fahrt"), ("days_before", "Vorlauf"), ("bookings", "Stand")):
        page.locator(f"select[name={role}]").first.select_option(column)
    page.get_by_role("button", name="Read it again").click()
    expect(page.locator("#reading")).to_contain_text("North")
    assert_accessible(page)
    page.get_by_role("button", name="Load it, and run the night").click()
    expect(page.get_by_role("progressbar")).to_be_visible()
    page.get_by_role("link", name="See the incidents").click(timeout=180_000)
    expect(page.locator(".incident h2", has_text="North, 22 to 24")).to_contain_text("new")
    assert tomllib.loads((home / "settings.toml").read_text())["bookings"] == "Stand"

    page.goto("/loads")
    upload("cut.csv", tonight[:12])
    page.get_by_role("button", name="Load it, and run the night").click()
    expect(page.locator("section [role=alert]")).to_contain_text("held back", timeout=60_000)
    for button, outcome in (("Load anyway: cut.csv", "Forced"), ("Undo load 2", "Undid load 2")):
        page.goto("/loads")
        page.get_by_role("button", name=button).click()
        expect(page.locator("section")).to_contain_text(outcome, timeout=60_000)


def test_deciding_by_keys_outlives_a_reload_and_two_who_decide_at_once_both_see_it(client, sit_down):
    first, second = client.get("/api/incidents").json()[:2]
    page, other = sit_down(client), sit_down(client)
    page.locator("header summary").click()
    page.get_by_label("Your name").fill("pricing")
    press(page, "Enter")
    press(page, "j", "d")
    page.reload()
    assert page.locator(f"#incident-{first['id']}").count() == 0
    press(page, "j", "s", "Enter")
    expect(page.locator("[data-done]")).to_contain_text(f"pricing snoozed #{second['id']} until 23 Mar 2025")
    press(page, "u")
    expect(page.locator(f"#incident-{second['id']}")).to_be_focused()

    other.keyboard.press("j")
    press(other, "c", *"<i>fair", "Enter")
    expect(other.locator("[data-done]")).to_contain_text(f"confirmed #{first['id']} as <i>fair")
    expect(other.locator("[data-done]")).to_contain_text("pricing dismissed it a moment before you")
    page.evaluate("checkPulse()")
    expect(page.locator("#behind")).to_contain_text("as <i>fair")

    press(other, "o", *"desk", "Enter")
    other.get_by_label("Owner", exact=False).first.select_option("desk")
    other.get_by_role("button", name="Show").click()
    expect(other.locator(".incident")).to_have_count(1)
    other.locator(".incident h2 a").click()
    other.get_by_role("button", name="Put in the calendar").click()
    expect(other.locator("#next-year")).to_contain_text("In the calendar: <i>fair")
    assert other.locator("#record .entry").count() == 3
    assert_accessible(other)


def test_browsing_and_searching_lead_to_any_departure_and_rules_to_their_matches(client, sit_down):
    decide(client, incident_on(client, ODD), "confirm", note="<script>alert(2)</script>")
    page = sit_down(client)
    expect(page.get_by_role("alert")).to_contain_text("A night is overdue")
    page.goto("/?group=Hills&direction=high")
    expect(page.locator(".incident h2")).to_contain_text(["North"])
    page.get_by_role("link", name="Night before").click()
    expect(page.locator("h1")).to_contain_text("15 Mar 2025")

    press(page, "/", *"img 27 mar", "Enter")
    expect(page.locator("h1")).to_contain_text(f"{ODD}, Thu 27 Mar 2025")
    expect(page.locator("#curve .legendtext")).to_contain_text(["Expected", "Projected", "Last year, same weekday"])
    page.locator("#verdict").get_by_role("button", name="Dismiss").click()
    expect(page.locator("#verdict")).to_contain_text("The alert is dismissed")
    page.locator("[name=from]").fill(str(day(430)))
    page.locator("[name=to]").fill(str(day(435)))
    page.get_by_role("button", name="Show pickup").click()
    before, after = (
        TABLE.filter(observed_on() == day(n), leg=ODD, departure=day(451))["bookings"][0] for n in (429, 435)
    )
    expect(page.locator(".chosen td").nth(1)).to_have_text(f"{after - before:.0f}")
    assert_accessible(page)

    page.get_by_role("link", name="Departures").click()
    page.locator(f".calendar a[href$='{day(447)}']").click()
    expect(page.locator(".departures tr", has_text="North")).to_contain_text("▲ high")
    assert_accessible(page)

    page.get_by_role("link", name="Rules").click()
    page.get_by_label("Threshold").fill("40")
    page.get_by_label("Days before, from").fill("6")
    page.get_by_role("button", name="Try on past nights").click()
    assert page.locator("#trial tbody tr").count() == 14
    assert_accessible(page)
    page.get_by_role("button", name="Save the rule").click()
    page.get_by_role("link", name="Morning").click()
    full = TABLE.filter(observed_on() == TONIGHT, TABLE["bookings"] >= 180, TABLE["days_before"] >= 6)
    expect(page.locator("#watched tbody tr")).to_have_count(len(full))
    assert len(full)
    for address in ("/", "/lessons", "/loads"):
        page.goto(address)
        assert_accessible(page)
