import polars as pl
from polars.testing import assert_frame_equal

from flows.nightly import nightly
from flows.settings import Settings
from rmcore.sources.roles import Roles
from rmcore.store.ingestion import ingest_file
from tests.samples import booking_table, changed, day, observed_on


def test_processes_and_the_shelf_give_what_the_cached_stages_give(prefect_server, tmp_path, monkeypatch):
    routes = [booking_table(legs=(f"R{at} / a", f"R{at} / b"), factors={160 + at: 2}, seed=at) for at in range(3)]
    table = pl.concat(routes).filter(observed_on() <= day(150))
    changed(table, observed_on() == day(120), 0.0).write_parquet(tmp_path / "b.parquet")
    monkeypatch.setattr("rmcore.bookings.network._LEGS_IN_A_BATCH", 2)

    def night(name):
        ingest_file(tmp_path / "b.parquet", Roles(), tmp_path / name)
        outcome = nightly(day(150), out=tmp_path / f"{name}-out", settings=Settings(home=tmp_path / name))
        return outcome.incidents, pl.read_parquet(tmp_path / f"{name}-out/scores.parquet")

    staged = night("staged")
    monkeypatch.setattr("flows.chain._MOST_CACHED_BATCHES", 0)
    monkeypatch.setattr("flows.chain.BATCHES_A_TASK", 2)
    monkeypatch.setattr("rmcore.base.shelf._ROOM", 100_000)
    monkeypatch.setattr("rmcore.incidents.extent._MANY_LEGS", 1)
    for large, expected in zip(night("large"), staged, strict=True):
        assert_frame_equal(large, expected)
    assert len(staged[0]) >= 3
