"""What happens on a fault in offpace itself."""

import traceback
from importlib import metadata

from rmcore.store.database import default_home, utc_now


def log_fault(error: BaseException) -> str:
    """Add the traceback to the home's log, and return the message for the user."""
    trace, log = "".join(traceback.format_exception(error)), default_home() / "faults.log"
    apology = f"{type(error).__name__}: {error}\nThis is a fault in offpace, not in your data. Please report it"
    try:
        log.parent.mkdir(0o700, parents=True, exist_ok=True)
        with log.open("a", encoding="utf-8") as file:
            file.write(f"{utc_now():%Y-%m-%d %H:%M:%S} UTC, offpace {metadata.version('offpace')}\n{trace}\n")
    except OSError:
        return f"{trace}{apology} with the lines above."
    return f"{apology} with the traceback in {log}."
