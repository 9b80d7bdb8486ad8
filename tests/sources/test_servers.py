"""Files on SFTP, FTP, web and S3 servers."""

import os
import re
import shlex
import subprocess
import sys
import threading
import time
import uuid
import zipfile

import pytest

from rmcore import InputError, read_bookings
from rmcore.base.errors import UnreachableError
from rmcore.sources.places.address import as_address
from rmcore.sources.roles import Roles
from rmcore.store.loads import ingestion, ledger
from rmcore.store.loads.ingestion import inbox_files, ingest_all
from rmcore.store.loads.options import LoadOptions
from tests.file_servers import PASSWORD
from tests.relay import relay_to
from tests.samples import EXPORTS, assert_gives

HEADER = "leg,departure,observed on,on the books\n"


def snapshot(day, count=5):
    return f"{HEADER}North,2025-03-20,2025-03-{day:02},{count}\n"


def put(server, files):
    """Write files into a new folder, each an hour younger than the one before. Return the folder's name."""
    folder = server.files / uuid.uuid4().hex
    folder.mkdir()
    for hour, (name, text) in enumerate(files.items()):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
        os.utime(folder / name, (1.7e9 + 3600 * hour,) * 2)
    return folder.name


def night(inbox, home, **settings):
    roles = Roles(**settings)
    home.mkdir(exist_ok=True)
    return ingest_all(inbox_files(inbox, home, roles), lambda name: roles, home, LoadOptions(is_asked_for=False))


def statuses(loads):
    return [load.status for load in loads.files]


def host_line(sftp, key="host", port=None):
    return f"[127.0.0.1]:{port or sftp.port} {(sftp.files.parent / f'{key}.pub').read_text()}"


@pytest.fixture(autouse=True)
def known_hosts(tmp_path, monkeypatch):
    """Keeps the tests away from the user's own keys."""
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("SSH_AUTH_SOCK", raising=False)
    monkeypatch.setattr("rmcore.sources.places.attempts.RETRY_DELAYS", (0, 0))
    (tmp_path / ".ssh").mkdir()
    return tmp_path / ".ssh/known_hosts"


@pytest.fixture
def server(request, known_hosts):
    server = request.getfixturevalue(request.param)
    if request.param == "sftp":
        known_hosts.write_text(host_line(server))
    return server


@pytest.fixture
def relay(server, known_hosts):
    with relay_to(server.port) as relay:
        if server.scheme == "sftp":
            known_hosts.write_text(host_line(server, port=relay.port))
        yield relay


@pytest.fixture
def transactions(monkeypatch):
    """Counts those that loading opens."""
    opened, open_records = [], ingestion.open_records
    monkeypatch.setattr(ingestion, "open_records", lambda home: opened.append(home) or open_records(home))
    return opened


def on(*servers):
    return pytest.mark.parametrize("server", servers, indirect=True)


@pytest.mark.slow
@on("sftp", "ftp", "plain_ftp")
def test_a_file_a_folder_and_a_pattern_are_read(server):
    files = {"otb 1.csv": snapshot(1, 1), "old/otb 2.csv": snapshot(2, 2), "otb 3.csv.part": snapshot(3, 3)}
    folder = put(server, files)
    (server.files / folder / "link.txt").symlink_to("old/otb 2.csv")
    (server.files / folder / "dangling.csv").symlink_to("gone.csv")
    expected = {"otb%201.csv": [1], "": [1, 2], "otb ?.csv": [1], "*/*.csv": [2], "**/otb*": [1, 2], "link.txt": [2]}
    assert {path: read_bookings(server.url(f"{folder}/{path}"))["bookings"].to_list() for path in expected} == expected
    for path in ("none.csv", "none/*.csv"):
        with pytest.raises(InputError, match="no such file"):
            read_bookings(server.url(f"{folder}/{path}"))


@pytest.mark.slow
@on("sftp", "ftp", "plain_ftp")
def test_an_inbox_is_loaded_oldest_first_and_old_files_are_not_fetched_again(server, home, transactions):
    folder = put(server, {"z.csv": snapshot(1), "m.csv": snapshot(2), "a.csv": snapshot(3)})
    assert statuses(night(server.url(folder), home)) == ["loaded"] * 3
    assert ledger.list_loads(home).sort("id")["file"].to_list() == ["z.csv", "m.csv", "a.csv"]
    # With the same size and time, only a download could notice this.
    (old := server.files / folder / "z.csv").write_text(snapshot(1, 6))
    os.utime(old, (1.7e9, 1.7e9))
    transactions.clear()
    assert statuses(night(server.url(folder), home, source_timeout=30)) == ["unchanged"] * 3
    assert len(transactions) == 1
    os.utime(old, (1.7e9 + 1, 1.7e9 + 1))
    assert statuses(night(server.url(folder), home))[0] == "loaded"


@pytest.mark.slow
@on("sftp", "ftp")
def test_a_file_that_is_still_being_uploaded_waits_for_the_next_night(server, home, monkeypatch):
    monkeypatch.setattr("rmcore.sources.places.stores.documents.QUIET_SECONDS", 0.3)
    folder = put(server, {})
    with (server.files / folder / "b.csv").open("w") as upload:
        print(snapshot(2), end="", file=upload, flush=True)
        is_done = threading.Event()

        def go_on():
            for leg in range(1000):
                if not is_done.wait(0.1):
                    print(f"Leg {leg},2025-03-20,2025-03-02,5", file=upload, flush=True)

        (uploading := threading.Thread(target=go_on)).start()
        loads = night(server.url(folder), home)
        is_done.set()
        uploading.join()
    assert statuses(loads) == ["refused"]
    assert "b.csv: is still being uploaded" in loads.failures[0]
    assert statuses(night(server.url(folder), home)) == ["loaded"]


@on("sftp", "ftp", "web")
def test_a_password_comes_from_the_url_or_the_environment_and_a_wrong_one_is_not_shown(server, monkeypatch):
    file = f"{put(server, {'a.csv': snapshot(1)})}/a.csv"
    assert len(read_bookings(server.url(file))) == 1
    monkeypatch.setenv("OFFPACE_DATABASE_PASSWORD", PASSWORD)
    for password in ("swordfish", None):
        with pytest.raises(InputError, match=r"access was refused.*OFFPACE_SOURCE_PASSWORD") as error:
            read_bookings(server.url(file, password))
        assert "swordfish" not in str(error.value)
    monkeypatch.setenv("OFFPACE_SOURCE_PASSWORD", PASSWORD)
    assert len(read_bookings(server.url(file, None))) == 1


@on("sftp")
def test_a_key_logs_in_and_a_tilde_is_the_users_folder(server):
    file, keys = f"{put(server, {'a.csv': snapshot(1)})}/a.csv", server.files.parent
    assert len(read_bookings(f"sftp://rm@127.0.0.1:{server.port}/~/{file}?key_filename={keys}/user")) == 1
    assert len(read_bookings(server.url(f"{file}?key_filename={keys}/locked", "open sesame"))) == 1
    for option, message in (
        (f"key_filename={keys}/stranger", "access was refused"),
        (f"key_filename={keys}/none", "there is no file"),
        ("keyfile=x", '"keyfile" is not an option'),
    ):
        with pytest.raises(InputError, match=message):
            read_bookings(server.url(f"{file}?{option}", None))


@pytest.mark.parametrize(("known", "message"), [(None, "is unknown"), ("stranger", "has changed")])
def test_a_host_key_is_refused_until_the_user_does_what_the_message_says(sftp, known_hosts, known, message):
    url = sftp.url(put(sftp, {"a.csv": snapshot(1)}))
    known_hosts.write_text(f"@cert-authority {host_line(sftp, 'user')}{host_line(sftp, known) if known else ''}")
    with pytest.raises(InputError, match=f"host key {message}") as error:
        read_bookings(url)
    said = str(error.value)
    assert subprocess.check_output(["ssh-keygen", "-lf", sftp.files.parent / "host.pub"], text=True).split()[1] in said
    for command in re.findall("^ssh-keygen .*", said, re.MULTILINE):
        subprocess.run(shlex.split(command), check=True, capture_output=True)
    with known_hosts.open("a") as file:
        print(said.splitlines()[-1], file=file)
    subprocess.run(["ssh-keygen", "-H", "-f", known_hosts], check=True, capture_output=True)
    assert len(read_bookings(url)) == 1
    assert len(read_bookings(f"{url}?known_hosts={known_hosts.rename(known_hosts.with_name('other'))}")) == 1


@on("sftp")
def test_a_folder_that_cannot_be_listed_is_not_taken_for_empty(server, home):
    folder = put(server, {"a.csv": snapshot(1)})
    (server.files / folder).chmod(0o311)
    with pytest.raises(InputError, match="access was refused"):
        night(server.url(f"{folder}/*.csv"), home)


@on("sftp", "ftp", "web")
def test_a_lost_connection_is_tried_again(server, relay):
    url = server.url(f"{put(server, {'a.csv': snapshot(1)})}/a.csv", port=relay.port)
    relay.drops = 2
    assert len(read_bookings(url)) == 1
    relay.drops = 100
    with pytest.raises(UnreachableError, match="each of 3 tries"):
        read_bookings(url)


@pytest.mark.slow
@on("sftp", "ftp", "web")
def test_a_server_that_falls_silent_ends_the_night_at_the_time_limit(server, relay, home):
    url = server.url(f"{put(server, {'a.csv': snapshot(1)})}/a.csv", port=relay.port)
    roles = Roles(source_timeout=1)
    files = inbox_files(url, home, roles)
    relay.is_silent, start = True, time.monotonic()
    with pytest.raises(UnreachableError, match=r"no answer for 1 seconds.*source_timeout"):
        ingest_all(files * 9, lambda name: roles, home, LoadOptions())
    assert time.monotonic() - start < 8


def test_urls_that_differ_only_in_a_hidden_parameter_stay_apart(web):
    hotels = [put(web, {"otb.csv": snapshot(1, count)}) for count in (1, 2)]
    addresses = [as_address(web.url(f"otb.csv?hotel={hotel}")) for hotel in (*hotels, "s3cret")]
    assert [read_bookings(address)["bookings"][0] for address in addresses[:2]] == [1, 2]
    with pytest.raises(InputError, match="no such file") as error:
        read_bookings(addresses[2])
    assert not re.search("s3cret|hunter2", f"{error.value} {addresses}")


def test_an_object_store_is_read_like_a_folder(s3, home, transactions):
    s3.upload_file(EXPORTS / "a_file_a_night.zip", "exports", "all.zip")
    s3.put_object(Bucket="exports", Key="otb/", Body=b"")
    with zipfile.ZipFile(EXPORTS / "a_file_a_night.zip") as archive:
        for name in sorted(name for name in archive.namelist() if name.endswith(".csv")):
            s3.put_object(Bucket="exports", Key=f"otb/{name.rpartition('/')[2]}", Body=archive.read(name))
    for url in ("s3://exports/all.zip", "s3://exports/o*/*.csv"):
        assert_gives(read_bookings(url), "trains.csv")
    files = inbox_files("s3://exports/otb", home, Roles())[:3]
    for status in ("loaded", "unchanged"):
        transactions.clear()
        assert statuses(ingest_all(files, lambda name: Roles(), home, LoadOptions(is_asked_for=False))) == [status] * 3
    assert len(transactions) == 1


def test_an_emptied_prefix_is_an_empty_inbox_but_a_missing_bucket_or_file_is_a_fault(s3, home):
    for path in ("emptied", "emptied/*.csv"):
        assert night(f"s3://exports/{path}", home).files == ()
    for path in ("/otb", "/*.csv"):
        with pytest.raises(InputError, match='no bucket "exprots"'):
            night(f"s3://exprots{path}", home)
    with pytest.raises(InputError, match="no such file"):
        night("s3://exports/none.csv", home)


def test_an_object_stores_listing_is_tried_again_and_timed(s3, s3_server, home, monkeypatch):
    s3.put_object(Bucket="exports", Key="flaky/a.csv", Body=snapshot(1))
    monkeypatch.setattr("s3fs.S3FileSystem.retries", 1)
    with relay_to(s3_server) as relay:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{relay.port}")
        relay.drops = 1
        assert len(inbox_files("s3://exports/flaky/*.csv", home, Roles())) == 1
        relay.is_silent = True
        with pytest.raises(UnreachableError, match="time limit"):
            night("s3://exports/flaky", home, source_timeout=0.3)


@pytest.mark.parametrize(("scheme", "package"), [("sftp", "paramiko"), ("http", "aiohttp")])
def test_a_missing_driver_is_named_with_its_own_package(monkeypatch, scheme, package):
    monkeypatch.setitem(sys.modules, package, None)
    for name in ("sftp", "web"):
        monkeypatch.delitem(sys.modules, f"rmcore.sources.places.stores.{name}", raising=False)
    with pytest.raises(InputError, match=f"pip install {package}$"):
        read_bookings(f"{scheme}://127.0.0.1/a.csv")
