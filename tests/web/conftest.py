"""A home on which two nights have run, and a real workbench on it."""

import shutil
import threading
from contextlib import ExitStack

import httpx
import pytest
from filelock import FileLock
from playwright.sync_api import sync_playwright

from flows.nightly import nightly
from flows.settings import Settings
from offpace.web.configuration import ConfigurationFiles
from offpace.web.serving import listen, workbench
from tests.samples import day, observed_on
from tests.web.network import TABLE, TOKEN, TONIGHT


@pytest.fixture(scope="session")
def prepared(prefect_server, prefect_folder):
    home = prefect_folder.parent / "workbench-home"
    with FileLock(f"{home}.lock"):
        if not (home / "out").exists():
            (home / "inbox").mkdir(parents=True)
            (home / "groups.csv").write_text("leg,group\nNorth,Hills\n")
            (home / "settings.toml").write_text('# Ours.\ngroups = "groups.csv"\ncountry = "DE"\ncron = "30 5 * * *"\n')
            TABLE.filter(observed_on() <= TONIGHT).write_csv(home / "inbox/history.csv")
            for night in (day(439), TONIGHT):
                nightly(night, out=home / "out", settings=Settings(home=home))
    return home


@pytest.fixture
def records(prepared, home):
    shutil.copytree(prepared, home, ignore=shutil.ignore_patterns("cache.*", "out"))
    return home


@pytest.fixture
def start_workbench(home, monkeypatch):
    monkeypatch.setenv("OFFPACE_TOKEN", TOKEN)
    with ExitStack() as stack:

        def start():
            home.mkdir(exist_ok=True)
            listener = stack.enter_context(listen("127.0.0.1", 0))
            server, link = stack.enter_context(workbench(ConfigurationFiles(home, None), listener))
            thread = threading.Thread(target=server.run, args=([listener],))
            thread.start()
            stack.callback(thread.join)
            stack.callback(setattr, server, "should_exit", True)
            address, headers = link.partition("/?")[0], {"Authorization": f"Bearer {TOKEN}"}
            client = httpx.Client(base_url=address, headers=headers, timeout=60, trust_env=False, follow_redirects=True)
            return stack.enter_context(client)

        yield start
    assert not (home / "faults.log").exists(), (home / "faults.log").read_text()


@pytest.fixture
def client(records, start_workbench):
    return start_workbench()


@pytest.fixture
def sit_down(chromium):
    """Open a workbench in Chromium. The test fails on any error in the console, and on any request to another host."""
    faults, browsers = [], []
    with ExitStack() as stack:

        def open_workbench(client):
            address = str(client.base_url).rstrip("/")
            browsers[:] = browsers or [stack.enter_context(sync_playwright()).chromium.connect_over_cdp(chromium)]
            context = browsers[0].new_context(base_url=address, viewport={"width": 1300, "height": 900})
            stack.callback(context.close)
            page = context.new_page()
            page.on("pageerror", lambda error: faults.append(error))
            page.on("console", lambda message: message.type == "error" and faults.append(message.text))
            page.on("request", lambda request: request.url.startswith(address) or faults.append(request.url))
            page.on("dialog", lambda dialog: dialog.accept() if dialog.type == "confirm" else faults.append(dialog))
            page.goto(f"/?token={TOKEN}")
            return page

        yield open_workbench
    assert faults == []
