"""Running a flow from the command line."""

import importlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import typer

from flows.outcome import IncompleteRunError
from flows.settings import Settings
from offpace.cli.terminal import show_outcome
from offpace.server import prefect_api, settle_in
from rmcore.base.errors import InputError
from rmcore.base.startup import lasting_objects, spare_pandas
from rmcore.store.database import default_home


@contextmanager
def with_prefect(run: Settings, meanwhile: Callable[[], object] = lambda: None) -> Iterator[None]:
    from tasks.progress import progress

    settle_in(run.home_folder, run.shared_group)
    with ExitStack() as stack:
        with progress("Starting Prefect", 1):
            stack.enter_context(prefect_api(meanwhile, may_stay=True))
        yield


def launch(name: str, run: Settings, /, *arguments: Any, **parameters: Any) -> None:
    """Run the flow of `flows.<name>` against a Prefect server, and show its outcome."""

    def load() -> Any:
        return getattr(importlib.import_module(f"flows.{name}"), name)

    def prepare() -> None:
        load()
        importlib.import_module("rmcore.base.compiled").start_numba()

    with ExitStack() as stack:
        with lasting_objects():
            stack.enter_context(with_prefect(run, meanwhile=prepare))
            flow = load()
        spare_pandas()
        try:
            show_outcome(flow(*arguments, settings=run, **parameters))
        except IncompleteRunError as error:
            show_outcome(error.outcome)
            raise typer.Exit(3) from None


def tell_of_bad_settings(config: Path | None) -> None:
    """A night that cron starts has nobody at its terminal. A faulty flag is its typist's own affair."""
    try:
        Settings.load(config, {}, standing=True)
    except InputError as error:
        settle_in(default_home(), None)
        from flows.failures import FailureNotice

        if (notice := FailureNotice.guessed(config, {}, None)).blocks:
            with prefect_api(lambda: None, may_stay=True):
                notice.send(error)
