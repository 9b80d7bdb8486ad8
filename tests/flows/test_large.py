import gc
import time
import weakref

import polars as pl
from polars.testing import assert_frame_equal
from prefect import flow

import rmcore
from flows.nightly import nightly
from flows.settings import Settings
from rmcore.sources.roles import Roles
from rmcore.store.loads.ingestion import ingest_file
from tasks.pipeline import open_pipeline
from tasks.stage import step
from tests.samples import booking_table, changed, day, observed_on


def test_a_night_gives_what_the_library_gives_in_any_batches(prefect_server, tmp_path, monkeypatch):
    routes = [booking_table(legs=(f"R{at} / a", f"R{at} / b"), factors={160 + at: 2}, seed=at) for at in range(3)]
    new = booking_table(legs=("New",), seed=9).filter(pl.col("departure") > day(148))
    table = changed(pl.concat([*routes, new]).filter(observed_on() <= day(150)), observed_on() == day(120), 0.0)
    table.write_parquet(tmp_path / "b.parquet")
    monkeypatch.setattr("rmcore.bookings.routes._LEGS_IN_THE_SAMPLE", 4)
    incidents, scores = rmcore.find_incidents(table, day(150)), rmcore.score_departures(table, day(150))
    assert len(incidents) >= 3

    def check_night(name):
        ingest_file(tmp_path / "b.parquet", Roles(), tmp_path / name)
        outcome = nightly(day(150), out=tmp_path / f"{name}-out", settings=Settings(home=tmp_path / name))
        assert_frame_equal(outcome.incidents.select(incidents.columns), incidents)
        assert_frame_equal(pl.read_parquet(tmp_path / f"{name}-out/scores.parquet").select(scores.columns), scores)

    check_night("at once")
    monkeypatch.setattr("rmcore.bookings.routes._LEGS_IN_A_BATCH", 2)
    monkeypatch.setattr("rmcore.base.scratch._ROOM", 100_000)
    monkeypatch.setattr("rmcore.incidents.extent._MANY_LEGS", 1)
    check_night("in batches")


class Bulky:
    pass


@step
def make(number: int) -> Bulky:
    return Bulky()


@step
def watch(result: Bulky) -> weakref.ref:
    return weakref.ref(result)


def test_a_result_leaves_memory_once_the_tasks_that_take_it_are_done(prefect_server, tmp_path):
    @flow
    def is_let_go():
        with open_pipeline(tmp_path) as pipeline:
            spent, deadline = pipeline.result(watch(make(1))), time.monotonic() + 10
            while spent() is not None and time.monotonic() < deadline:
                time.sleep(0.01)
            return spent() is None

    gc.disable()
    try:
        assert is_let_go()
    finally:
        gc.enable()
