"""Running steps: look their keys up, hand the misses to workers, and store each result as it arrives.

Only the flow's own process opens the cache, so workers need no shared disk.
"""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeVar

from prefect.futures import PrefectFuture

from rmcore.report.pages import counted
from rmcore.store.cache import StageCache, unpack
from tasks.progress import Advance, progress
from tasks.stage import Parcel, Step
from tasks.workers import Workers, open_workers

R = TypeVar("R")


@contextmanager
def open_runner(home: Path, dask: str | None = None) -> Iterator["Runner"]:
    """Must be used inside a flow."""
    with open_workers(dask) as workers:
        yield Runner(StageCache(home), workers)


class Runner:
    def __init__(self, cache: StageCache, workers: Workers) -> None:
        self.cache = cache
        self._workers = workers
        self.computed: set[str] = set()
        self._seen: set[str] = set()

    @property
    def tally(self) -> str:
        reused = len(self._seen - self.computed)
        return f"Reused {reused:,} of {counted(len(self._seen), 'stage')}, computed {len(self.computed):,}."

    def gather(self, title: str, steps: Sequence[Step[R]]) -> list[R]:
        """Return the results of steps, computing only what the cache lacks."""
        graph = _in_order(steps)
        with progress(title, len(graph)) as advance:
            return self._run(steps, graph, advance)

    def stream(self, title: str, steps: Iterable[Step[R]], count: int) -> Iterator[R]:
        """Yield the results of `count` steps, a few at a time, so that not all their arguments are in memory."""
        remaining = iter(steps)
        with progress(title, count) as advance:
            while few := list(itertools.islice(remaining, 2 * self._workers.width)):
                yield from self._run(few, _in_order(few), lambda _: None)
                advance(len(few))

    def _run(self, targets: Sequence[Step[R]], graph: dict[str, Step[Any]], advance: Advance) -> list[R]:
        self._seen |= graph.keys()
        cached = self.cache.present(graph)
        wanted = {step.cache_key for step in targets}
        results: dict[str, Any] = {}
        advance(len(graph) - len(_in_order(targets, cached)))
        # Another run may clear the cache under us. Then go round again for what went missing.
        while wanted - results.keys():
            self._compute(_in_order(targets, cached | results.keys()), cached, wanted, results, advance)
            self._fetch(wanted & cached, cached, results)
        return [results[step.cache_key] for step in targets]

    def _fetch(self, keys: set[str], cached: set[str], results: dict[str, Any]) -> bool:
        results |= self.cache.load(keys - results.keys())
        cached -= keys - results.keys()
        return keys <= results.keys()

    def _compute(
        self,
        waiting: dict[str, Step[Any]],
        cached: set[str],
        wanted: set[str],
        results: dict[str, Any],
        advance: Advance,
    ) -> None:
        needs = {key: {needed.cache_key for needed in step.inputs()} for key, step in waiting.items()}
        users = Counter(key for keys in needs.values() for key in keys)
        running: dict[str, tuple[Step[Any], PrefectFuture[Parcel]]] = {}
        finished: SimpleQueue[str] = SimpleQueue()
        while True:
            at_hand = cached | results.keys()
            ready = (key for key in waiting if needs[key] <= at_hand)
            for key in list(itertools.islice(ready, self._workers.width - len(running))):
                step = waiting.pop(key)
                if self._fetch(needs[key], cached, results):
                    future = self._workers.submit(step.stage, step.resolved(results))
                    future.add_done_callback(partial(_report, finished, key))
                    running[key] = step, future
                    users.subtract(needs[key])
                    for spent in [needed for needed in needs[key] - wanted if not users[needed]]:
                        del results[spent]
            if not running:
                return
            step, future = running.pop(key := finished.get())
            packed = future.result().take()
            results[key] = unpack(packed)
            if getattr(results[key], "worth_keeping", True):
                self.cache.save(key, step.stage.name, packed)
            self.computed.add(key)
            advance(1)


def _report(finished: SimpleQueue[str], key: str, _: object) -> None:
    finished.put(key)


def _in_order(targets: Sequence[Step[Any]], done: set[str] | None = None) -> dict[str, Step[Any]]:
    """Return the steps that the targets need, each after its inputs. Those that are done need nothing."""
    order: dict[str, Step[Any]] = {}

    def visit(step: Step[Any]) -> None:
        if step.cache_key not in order and step.cache_key not in (done or ()):
            for needed in step.inputs():
                visit(needed)
            order[step.cache_key] = step

    for target in targets:
        visit(target)
    return order
