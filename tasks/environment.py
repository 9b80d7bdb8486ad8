"""What must be in a process's environment before Prefect is imported."""

import os
import sys
import threading
import time
from pathlib import Path

USERS_PREFECT_HOME = "OFFPACE_USERS_PREFECT_HOME"
"""Set while offpace keeps Prefect's data in its own home, to the Prefect home that the user has otherwise."""
SERVED_BY = "OFFPACE_SERVED_BY"
"""In a run of `offpace serve`, the lock that the serving process holds."""

_DATABASE_URLS = ("PREFECT_API_DATABASE_CONNECTION_URL", "PREFECT_SERVER_DATABASE_CONNECTION_URL")
_LOCAL = ("127.0.0.1", "localhost")


def keep_prefect_quiet() -> None:
    """Prefect would report usage to outside servers."""
    os.environ.setdefault("DO_NOT_TRACK", "1")
    os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
    os.environ.setdefault("PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY", "false")
    # A first start builds Prefect's own database, which can take longer than it allows itself.
    os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS", "180")


def use_one_blas_thread() -> None:
    """Worker processes inherit this, and NumPy starts sooner without a pool of threads."""
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")


def bypass_proxy_locally() -> None:
    """A company's proxy cannot reach a server on this machine. Everything else still goes through it."""
    if sys.platform == "linux" and not any(name.lower().endswith("_proxy") for name in os.environ):
        return
    import urllib.request

    proxies = urllib.request.getproxies()
    direct = [host for name in ("no_proxy", "NO_PROXY") for host in os.environ.get(name, "").split(",") if host]
    if not proxies.keys() - {"no"} or "*" in direct:
        return
    # Once any such variable is set, Python stops asking Windows or macOS for their proxies.
    for scheme in proxies.keys() - {"no"}:
        os.environ.setdefault(f"{scheme}_proxy", proxies[scheme])
    os.environ["no_proxy"] = os.environ["NO_PROXY"] = ",".join(dict.fromkeys([*direct, *_LOCAL]))


def use_own_prefect_home(home: Path) -> None:
    """Keep Prefect's database and files in offpace's home, unless the user has named a server."""
    theirs = Path(os.environ.get(USERS_PREFECT_HOME) or os.environ.get("PREFECT_HOME") or "~/.prefect").expanduser()
    if os.environ.get("PREFECT_API_URL") or _profile_names_a_server(theirs):
        return
    os.environ[USERS_PREFECT_HOME] = str(theirs.absolute())
    os.environ["PREFECT_HOME"] = str(home / "prefect")
    for name in (*_DATABASE_URLS, "PREFECT_PROFILE", "PREFECT_PROFILES_PATH"):
        os.environ.pop(name, None)


def _profile_names_a_server(prefect_home: Path) -> bool:
    import tomllib

    try:
        path = Path(os.environ.get("PREFECT_PROFILES_PATH") or prefect_home / "profiles.toml")
        written = tomllib.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return False
    active = os.environ.get("PREFECT_PROFILE") or written.get("active")
    return bool(written.get("profiles", {}).get(active, {}).get("PREFECT_API_URL"))


def end_with_serve() -> None:
    """A run that `offpace serve` started ends when that does, however it does. The next `serve` runs it again."""
    if not (lock := os.environ.get(SERVED_BY)):
        return
    from rmcore.store.database import is_held

    def watch() -> None:
        while is_held(Path(lock)):
            time.sleep(0.5)
        sys.stderr.flush()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
