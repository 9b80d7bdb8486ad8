"""Loads, corrections and undos in any order, against a model that replays the loads that stand."""

import gzip
import tempfile
from collections import Counter
from pathlib import Path

import polars as pl
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from rmcore import InputError
from rmcore.sources.roles import Roles
from rmcore.store.loads import ledger
from rmcore.store.loads.ingestion import ingest_file
from rmcore.store.loads.legs import rename_leg
from rmcore.store.loads.options import LoadOptions
from rmcore.store.loads.undo import undo_load
from rmcore.store.nights.stored_bookings import stored_table
from tests.samples import ROOT, booking_table, day

CELLS = st.tuples(st.sampled_from("AB"), st.integers(5, 6), st.integers(0, 2))
SALES = st.lists(st.tuples(st.integers(8, 9), st.integers(1, 3)), min_size=1, max_size=3)


class Records(RuleBasedStateMachine):
    """Legs A and B get snapshots. Leg S gets sales, one day further each time, as increments or full exports."""

    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.home, self.loads, self.sold = Path(self.folder.name), {}, []
        self.count = 0

    def teardown(self):
        self.folder.cleanup()

    def load(self, kind, content, rows, columns, **roles):
        self.count += 1
        file = self.home / f"{self.count}.csv"
        pl.DataFrame(rows, columns, orient="row").with_columns(export=pl.lit(f"no {self.count}")).write_csv(file)
        assert ingest_file(file, Roles(**roles), self.home, LoadOptions(force=True)).status == "loaded"
        self.loads[self.count] = kind, content

    @rule(counts=st.dictionaries(CELLS, st.integers(0, 9), min_size=1, max_size=5))
    def load_snapshots(self, counts):
        if any(kind == "rename" for kind, _ in self.loads.values()):
            counts = {("B", *cell[1:]): count for cell, count in counts.items()}
        rows = [(leg, day(departure), before, count) for (leg, departure, before), count in counts.items()]
        self.load("counts", counts, rows, ["leg", "departure", "days_before", "otb"])

    @precondition(lambda self: len({sale[1] for sale in self.sold}) < 7)
    @rule(sales=SALES, is_full=st.booleans())
    def load_sales(self, sales, is_full):
        today = len({sale[1] for sale in self.sold})
        new = [(departure, today, units) for departure, units in sales]
        self.sold += new
        content = list(self.sold) if is_full else new
        rows = [("S", day(departure), day(booked), units) for departure, booked, units in content]
        columns = ["leg", "departure", "booked on", "seats"]
        self.load("full" if is_full else "increment", content, rows, columns, sales="seats", incremental=not is_full)

    @precondition(lambda self: any(leg == "A" for leg, *_ in self.model()[0]))
    @rule()
    def rename(self):
        rename_leg(self.home, "A", "B")
        self.count += 1
        self.loads[self.count] = "rename", None

    @precondition(lambda self: self.loads)
    @rule(data=st.data())
    def undo(self, data):
        load = data.draw(st.sampled_from(sorted(self.loads)))
        undo_load(self.home, load)
        del self.loads[load]

    def model(self):
        counts, units = {}, Counter()
        for kind, content in self.loads.values():
            if kind == "counts":
                counts |= content
            elif kind == "rename":
                counts = {("B", *cell[1:]): count for cell, count in sorted(counts.items())}
            else:
                units = Counter() if kind == "full" else units
                for departure, _, sold in content:
                    units[departure] += sold
        return counts, units

    @invariant()
    def the_records_are_as_if_only_the_standing_loads_had_come(self):
        counts, units = self.model()
        table = stored_table(self.home, ["A", "B", "S"], None).select("leg", "departure", "days_before", "bookings")
        snapshots = {row[:3]: row[3] for row in table.filter(pl.col("leg") != "S").rows()}
        assert snapshots == {(leg, day(departure), before): count for (leg, departure, before), count in counts.items()}
        latest = table.filter(leg="S").group_by("departure").agg(pl.col("bookings").sort_by("days_before").first())
        assert dict(latest.rows()) == {day(departure): sold for departure, sold in units.items()}


TestRecords = Records.TestCase
TestRecords.settings = settings(max_examples=6, stateful_step_count=12)
TestRecords.pytestmark = pytest.mark.slow


def test_past_the_retention_undo_says_what_it_cannot_restore(load, home, tmp_path):
    table = booking_table(20)
    load(table)
    load(table[:5].with_columns(bookings=1.0), "fix.csv")
    table[5:6].with_columns(bookings=2.0).write_csv(tmp_path / "later.csv")
    ingest_file(tmp_path / "later.csv", Roles(), home, LoadOptions(keep_replaced_days=0))
    assert "The 5 counts that it replaced cannot be restored" in undo_load(home, 2)[1]
    assert len(stored_table(home, ["A"], None)) == len(table) - 5
    with pytest.raises(InputError, match="undone already"):
        undo_load(home, 2)


def test_loads_of_schema_version_1_say_what_cannot_be_restored(home):
    home.mkdir()
    (home / "offpace.duckdb").write_bytes(gzip.decompress((ROOT / "tests/store/version_1.duckdb.gz").read_bytes()))
    assert ledger.list_loads(home)["state"].to_list() == ["loaded, replaced values not kept"] * 2
    with pytest.raises(InputError, match="cannot be undone"):
        undo_load(home, 2)
    assert "1,080 counts are gone" in undo_load(home, 1)[0]
