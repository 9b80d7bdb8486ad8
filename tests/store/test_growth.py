import os

import polars as pl

from rmcore.sources.files.document import Document
from rmcore.sources.roles import Roles
from rmcore.store.loads.ingestion import inbox_files, ingest_all
from rmcore.store.loads.options import LoadOptions
from rmcore.store.nights.stored_bookings import stored_table
from tests.samples import booking_table, day, observed_on

TABLE = booking_table(300, legs="AB")


def test_pruning_keeps_the_later_departures_and_their_loads_can_still_be_undone(offpace, load, home):
    load(TABLE.filter(observed_on() <= day(250)))
    before = stored_table(home, ["A", "B"], None)
    assert load(TABLE.filter(observed_on() <= day(251)), "next.csv").status == "loaded"
    whole = stored_table(home, ["A", "B"], None)
    assert "eight weeks" in offpace("prune", day(240), expect=2).stderr
    offpace("prune", day(100))
    assert stored_table(home, ["A", "B"], None).equals(whole.filter(pl.col("departure") >= day(100)))
    offpace("loads", "undo", 2)
    assert stored_table(home, ["A", "B"], None).equals(before.filter(pl.col("departure") >= day(100)))
    offpace("restore", *home.glob("backups/before-prune-*.zip"))
    assert stored_table(home, ["A", "B"], None).equals(whole)


def test_an_inbox_file_is_read_again_only_when_it_changes(home, monkeypatch):
    monkeypatch.setattr("rmcore.store.loads.inbox_digests._SETTLED_SECONDS", -1)
    (home / "inbox").mkdir(parents=True)
    TABLE.write_csv(path := home / "inbox/b.csv")

    def night():
        loads = ingest_all(inbox_files(None, home, Roles()), lambda _: Roles(), home, LoadOptions(is_asked_for=False))
        return [load.status for load in loads.files]

    assert night() == ["loaded"]
    with monkeypatch.context() as patch:
        patch.delattr(Document, "open")
        assert night() == ["unchanged"]
    facts = path.stat()
    path.write_text(path.read_text().replace("1.0\n", "2.0\n", 1))
    os.utime(path, ns=(facts.st_atime_ns, facts.st_mtime_ns))
    assert night() == ["loaded"]
