"""Ending a run that takes too long.

A thread that hangs in a driver cannot be stopped, and would keep the lock on the home for good. So the process ends.
The records come to no harm by that, as by any kill.
"""

import contextvars
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from prefect.client.orchestration import get_client
from prefect.runtime import flow_run
from prefect.states import Failed

from rmcore.base.errors import OffpaceError

_SECONDS_TO_TELL = 60
_EXIT_CODE = 2


@contextmanager
def time_limit(seconds: float, error: OffpaceError, tell: Callable[[Exception], None]) -> Iterator[None]:
    """Past the limit, tell of the error, mark the flow run as failed, and end the process."""

    def end() -> None:
        threading.Timer(_SECONDS_TO_TELL, os._exit, [_EXIT_CODE]).start()
        try:
            print(error, file=sys.stderr, flush=True)
            tell(error)
            with suppress(Exception), get_client(sync_client=True) as client:
                client.set_flow_run_state(flow_run.id, Failed(name="TimedOut", message=str(error)), force=True)
        finally:
            os._exit(_EXIT_CODE)

    timer = threading.Timer(seconds, contextvars.copy_context().run, [end])
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
