import time

import polars as pl
import pytest
from prefect import flow

from rmcore.studies.measures import Measures
from tasks.pipeline import open_pipeline
from tasks.stage import action, all_of, stage
from tests.flows.graphs import graph_of

calls = []


@stage
def square(number):
    calls.append(number)
    return Measures(pl.DataFrame({"value": [number**2]}))


@stage
def add(numbers):
    return Measures(pl.concat(each.rows for each in numbers).sum())


@action
def fetch(errors):
    if errors:
        raise errors.pop()
    return "fetched"


@flow(persist_result=False)
def sum_of_squares(home, numbers):
    with open_pipeline(home) as pipeline:
        return pipeline.result(add(all_of(square(number) for number in numbers))).rows.item(), pipeline.tally


def test_only_the_stages_that_a_change_touches_run_again(prefect_server, home):
    assert sum_of_squares(home, [1, 2]) == (5, "Reused 0 of 3 stages, computed 3.")
    second = sum_of_squares(home, [1, 3], return_state=True)
    assert second.result() == (10, "Reused 1 of 3 stages, computed 2.")
    assert sorted(calls) == [1, 2, 3]
    states, arrows = graph_of(prefect_server, second, "add")
    assert states == {("square", "Cached"), ("square", "Completed"), ("add", "Completed")}
    assert arrows == {("square", "add")}


def test_an_action_is_tried_again_only_after_an_error_that_may_pass(prefect_server, home):
    errors = []

    @flow(persist_result=False)
    def fetching():
        with open_pipeline(home) as pipeline:
            return pipeline.result(fetch(errors))

    errors.append(ConnectionError("reset"))
    assert fetching() == "fetched"
    errors.append(KeyError("ours"))
    with pytest.raises(KeyError, match="ours"):
        fetching()


def test_a_task_that_could_not_start_gives_the_error_of_the_one_that_failed(prefect_server, home):
    class SlowToNote(list):
        def append(self, failure):
            time.sleep(0.5)
            super().append(failure)

    @action
    def fail_when_all_is_wired(error):
        time.sleep(0.2)
        raise error

    @flow(persist_result=False)
    def failing():
        with open_pipeline(home) as pipeline:
            pipeline.failures = SlowToNote()
            return pipeline.result(fetch(fail_when_all_is_wired(KeyError("the cause"))))

    with pytest.raises(KeyError, match="the cause"):
        failing()
