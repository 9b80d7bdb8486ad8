"""Keeps every test away from the user's own Prefect and offpace folders."""

import atexit
import gc
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings

from rmcore.store.schema import open_records, records_path
from tests.file_servers import running_ftp, running_s3, running_sftp, running_web, sftp_programs
from tests.mariadb import mariadb_program, running_mariadb
from tests.postgres import postgres_programs, running_postgres
from tests.processes import BIN, start, start_prefect_server, wait_until

for name in [name for name in os.environ if name.startswith(("PREFECT_", "OFFPACE_"))]:
    del os.environ[name]
os.environ["PREFECT_HOME"] = tempfile.mkdtemp(prefix="offpace-tests-")
os.environ["OFFPACE_SERVER_IDLE_SECONDS"] = "0"
# Idle threads of the linear algebra library spin, and would take the core of the other test process.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"
atexit.register(shutil.rmtree, os.environ["PREFECT_HOME"], ignore_errors=True)

import flows  # noqa: E402, F401 (turns Prefect's telemetry off)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

ROOT = Path(__file__).parent


_SERVERS = {"prefect_server", "chromium", "postgres", "mariadb", "sftp", "ftp", "plain_ftp", "web", "s3_server"}


def pytest_collection_modifyitems(items):
    """`make quick` leaves out what is marked slow. So is every test that needs a server, a browser or the real data."""
    for item in items:
        if (_SERVERS | {"hotel_file"}) & set(getattr(item, "fixturenames", ())):
            item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    """Each full collection of garbage would go through all that has been imported."""
    gc.freeze()
    gc.set_threshold(20_000)


def absent(what):
    """Skip for want of something optional, unless the run has promised to provide it."""
    (pytest.fail if os.environ.get("REQUIRE_ALL_TESTS") else pytest.skip)(f"{what} is not available")


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """A command that runs in this process changes its environment and its umask, so both are put back."""
    monkeypatch.setenv("OFFPACE_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("PREFECT_HOME", os.environ["PREFECT_HOME"])
    monkeypatch.setattr("rmcore.base.permissions._users_mask", None)
    mask = os.umask(0o022)
    yield tmp_path / "home"
    os.umask(mask)
    os.environ.pop("OFFPACE_USERS_PREFECT_HOME", None)


@pytest.fixture(scope="session")
def _empty_records(tmp_path_factory):
    with open_records(folder := tmp_path_factory.mktemp("empty")):
        pass
    return records_path(folder)


@pytest.fixture
def opened_home(home, _empty_records):
    """A home whose records are empty. To make them anew, by all migrations, takes longer than most tests do."""
    home.mkdir(exist_ok=True)
    shutil.copy(_empty_records, home)
    return home


@pytest.fixture(scope="session")
def prefect_folder(tmp_path_factory, worker_id):
    """The Prefect home of the server that all test processes share."""
    base = tmp_path_factory.getbasetemp()
    return (base if worker_id == "master" else base.parent) / "prefect"


@pytest.fixture(scope="session")
def prefect_server(prefect_folder, worker_id):
    """The first test process that needs the server starts it, and the others use that one until the run ends."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    from offpace.server import send_pending

    shared = prefect_folder.parent
    with FileLock(shared / "server.lock"):
        if not (shared / "server.url").exists():
            owner = os.getpid() if worker_id == "master" else os.getppid()
            (shared / "server.url").write_text(start_prefect_server(prefect_folder, owner))
    url = os.environ["PREFECT_API_URL"] = (shared / "server.url").read_text()
    with temporary_settings({PREFECT_API_URL: url}):
        yield url
        send_pending()


@pytest.fixture
def offpace(tmp_path, monkeypatch, capsys):
    """Run a command in a scratch folder. It gets a process of its own only if it is given an `env`."""

    def run(*arguments, expect=0, env=None):
        command = [str(BIN / "offpace"), *map(str, arguments)]
        if env:
            done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=400, env=env)
        else:
            from offpace.cli.app import main

            capsys.readouterr()
            with monkeypatch.context() as patch, pytest.raises(SystemExit) as ended:
                patch.chdir(tmp_path)
                patch.setattr(sys, "argv", command)
                main()
            done = subprocess.CompletedProcess(command, ended.value.code, *capsys.readouterr())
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
def real_data(hotel_file):
    """The folder that has all four real data sets."""
    if not (hotel_file.parent / "railway_2019.parquet").exists():
        absent("The real data (beside HOTEL_BOOKINGS)")
    return hotel_file.parent


@pytest.fixture(scope="session")
def hotels(hotel_file):
    import tomllib

    import rmcore

    return rmcore.read_bookings(hotel_file, **tomllib.loads((ROOT / "examples/hotel.toml").read_text()))


@pytest.fixture(scope="session")
def postgres():
    """A real server on 127.0.0.1, which asks for a password."""
    programs = postgres_programs()
    if programs is None:
        absent("PostgreSQL")
    with running_postgres(programs) as server:
        yield server


@pytest.fixture(scope="session")
def mariadb():
    if mariadb_program() is None:
        absent("MariaDB")
    with running_mariadb() as server:
        yield server


@pytest.fixture(scope="session")
def sftp():
    if sftp_programs() is None:
        absent("OpenSSH's server with nss_wrapper")
    with running_sftp() as server:
        yield server


@pytest.fixture(scope="session")
def ftp():
    with running_ftp(lists_facts=True) as server:
        yield server


@pytest.fixture(scope="session")
def plain_ftp():
    """One that lists only names, as vsftpd and IIS do."""
    with running_ftp(lists_facts=False) as server:
        yield server


@pytest.fixture(scope="session")
def web():
    with running_web() as server:
        yield server


@pytest.fixture(scope="session")
def s3_server():
    with running_s3() as port:
        yield port


@pytest.fixture
def s3(s3_server, monkeypatch):
    import boto3

    settings = {"ACCESS_KEY_ID": "a", "SECRET_ACCESS_KEY": "b", "DEFAULT_REGION": "us-east-1", "MAX_ATTEMPTS": "1"}
    settings |= {"EC2_METADATA_DISABLED": "true", "ENDPOINT_URL": f"http://127.0.0.1:{s3_server}"}
    for name, value in settings.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    client = boto3.client("s3")
    client.create_bucket(Bucket="exports")
    return client


@pytest.fixture(scope="session")
def chromium(tmp_path_factory):
    """The address at which one headless Chromium takes orders."""
    # The whole browser builds a window for each test, which takes a second longer than its headless shell does.
    installed = filter(None, map(shutil.which, ("chromium-headless-shell", "chromium", "chromium-browser")))
    program = os.environ.get("CHROMIUM") or next(installed, None)
    if not program:
        absent("Chromium (set CHROMIUM)")
    profile = tmp_path_factory.mktemp("chromium")
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage", "--no-first-run"]
    offline = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--disable-background-networking"]
    with ExitStack() as stack:
        start(stack, profile, program, *flags, *offline, "--remote-debugging-port=0", f"--user-data-dir={profile}")
        announcement = profile / "DevToolsActivePort"
        yield f"http://127.0.0.1:{wait_until(lambda: announcement.exists() and announcement.read_text().split())[0]}"


@pytest.fixture
def open_page(chromium):
    """Open a file in Chromium. The test fails if the page reports an error or asks for anything but itself."""
    from playwright.sync_api import sync_playwright

    faults = []
    with ExitStack() as stack:

        def visit(path):
            # Playwright starts late, because Prefect takes its event loop for a sign of asynchronous code.
            browser = stack.enter_context(sync_playwright()).chromium.connect_over_cdp(chromium)
            page = browser.new_page(viewport={"width": 1400, "height": 1000})
            stack.callback(page.close)
            page.on("pageerror", lambda error: faults.append(error))
            page.on("console", lambda message: message.type == "error" and faults.append(message.text))
            page.on("request", lambda request: request.url == path.as_uri() or faults.append(request.url))
            page.goto(path.as_uri())
            return page

        yield visit
    assert faults == []
