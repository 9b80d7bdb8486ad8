"""Keeps every test away from the user's own Prefect and offpace folders."""

import atexit
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

for name in [name for name in os.environ if name.startswith(("PREFECT_", "OFFPACE_"))]:
    del os.environ[name]
os.environ["PREFECT_HOME"] = tempfile.mkdtemp(prefix="offpace-tests-")
os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"
atexit.register(shutil.rmtree, os.environ["PREFECT_HOME"], ignore_errors=True)

import flows  # noqa: E402, F401 (turns Prefect's telemetry off)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

ROOT = Path(__file__).parent


def absent(what):
    """Skip for want of something optional, unless the run has promised to provide it."""
    (pytest.fail if os.environ.get("REQUIRE_ALL_TESTS") else pytest.skip)(f"{what} is not available")


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("OFFPACE_HOME", str(tmp_path / "home"))
    return tmp_path / "home"


@pytest.fixture(scope="session")
def prefect_server():
    from flows.server import prefect_api

    with prefect_api(lambda: None) as url:
        yield url


@pytest.fixture
def offpace(tmp_path):
    """Run the real command in a scratch folder."""

    def run(*arguments, expect=0, **options):
        command = [Path(sys.executable).with_name("offpace"), *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=400, **options)
        assert done.returncode == expect, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def hotel_file():
    path = Path(os.environ.get("HOTEL_BOOKINGS", ROOT.parent / "shared/data/hotel_bookings.csv.gz"))
    if not path.exists():
        absent("The hotel data (set HOTEL_BOOKINGS)")
    return path


@pytest.fixture(scope="session")
def hotels(hotel_file):
    import tomllib

    import rmcore

    return rmcore.read_bookings(hotel_file, **tomllib.loads((ROOT / "examples/hotel.toml").read_text()))


@pytest.fixture
def open_page():
    """Open a file in Chromium. The test fails if the page reports an error or asks for anything but itself."""
    from playwright.sync_api import sync_playwright

    browser = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        absent("Chromium (set CHROMIUM)")
    faults = []
    with ExitStack() as stack:

        def visit(path):
            # Playwright starts late, because Prefect takes its event loop for a sign of asynchronous code.
            playwright = stack.enter_context(sync_playwright())
            chromium = playwright.chromium.launch(
                executable_path=browser, args=["--host-resolver-rules=MAP * ~NOTFOUND"]
            )
            stack.callback(chromium.close)
            page = chromium.new_page(viewport={"width": 1400, "height": 1000})
            page.on("pageerror", lambda error: faults.append(error))
            page.on("console", lambda message: message.type == "error" and faults.append(message.text))
            page.on("request", lambda request: request.url == path.as_uri() or faults.append(request.url))
            page.goto(path.as_uri())
            return page

        yield visit
    assert faults == []
