"""Following the tutorial in a browser, and taking the manual's pictures on the way: python -m manual.pictures"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

FOLDER = Path(__file__).parents[1] / "docs/pictures"

_OFFPACE = (sys.executable, "-m", "offpace")
_WIDTH = 1280
_A_BACKFILL_MS = 600_000


def take(page: Page, name: str, height: int) -> None:
    page.set_viewport_size({"width": _WIDTH, "height": height})
    page.wait_for_load_state("load")
    page.wait_for_timeout(1000)
    page.screenshot(path=FOLDER / f"{name}.png")
    print(f"--- {name}\n{page.inner_text('body')[:2500]}")


def follow_the_tutorial(page: Page, link: str, demo: Path) -> None:
    page.goto((demo / "report.html").as_uri())
    take(page, "report", 900)
    page.goto(link)
    page.locator("header summary").click()
    page.get_by_label("Your name").fill("pricing")
    with page.expect_navigation():
        page.keyboard.press("Enter")
    page.set_input_files("[type=file]", demo / "railway.csv")
    page.get_by_role("button", name="Read the file").click()
    take(page, "upload", 820)
    page.get_by_role("button", name="Load it, with the three weeks before").click()
    page.get_by_role("link", name="See the incidents").click(timeout=_A_BACKFILL_MS)
    take(page, "workbench", 900)
    page.locator(".incident h2 a").first.click()
    page.get_by_role("button", name="Acknowledge").click()
    take(page, "incident", 900)
    page.get_by_role("link", name="Outlook").click()
    take(page, "outlook", 1150)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        environment = os.environ | {"OFFPACE_HOME": f"{scratch}/home", "OFFPACE_SERVER_IDLE_SECONDS": "0"}
        subprocess.run([*_OFFPACE, "demo"], cwd=scratch, env=environment, check=True)
        with subprocess.Popen([*_OFFPACE, "web", "--port", "0"], env=environment, stdout=subprocess.PIPE) as server:
            try:
                assert server.stdout, "it is piped"
                (link,) = re.findall(r"http\S+", server.stdout.readline().decode())
                program = (
                    os.environ.get("CHROMIUM") or shutil.which("chromium-headless-shell") or shutil.which("chromium")
                )
                browser = playwright.chromium.launch(executable_path=program)
                follow_the_tutorial(browser.new_page(), link, Path(scratch, "offpace-demo"))
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
