"""A home on which two nights have run, and a real workbench on it."""

import shutil
import threading
from contextlib import ExitStack

import httpx
import pytest
from filelock import FileLock

from flows.nightly import nightly
from flows.settings import Settings
from offpace.web.configuration import Setup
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
            server, link = stack.enter_context(workbench(Setup(home, None), listener))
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
