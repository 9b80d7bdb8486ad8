"""A month of nights with real processes, twice: once undisturbed, and once with everything going wrong.

The argument is a table of real snapshots, with `leg`, `departure`, `days_before` and `bookings`. One month has
a cut-off file, a mistyped year, a renamed leg, a killed `serve` and a restore. Both must end with the same incidents.
"""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from pathlib import Path

import httpx
import polars as pl

from rmcore.bookings.schema import observed_on
from rmcore.store.overview import last_run

NIGHTS = [date(2024, 8, 10) + timedelta(number) for number in range(30)]
CUT_OFF, MISTYPED, RENAMED, KILLED, BACKED_UP, RESTORED = (NIGHTS[at] for at in (3, 7, 11, 15, 19, 22))
NEW_NAME = "Fukui / main station"
"""It sorts where the old name did, so that titles name the legs in the same order."""


class Desk:
    """A home with `offpace serve` running, and someone who looks after it."""

    def __init__(self, home: Path) -> None:
        self.home = home
        (home / "inbox").mkdir(parents=True)
        (home / "settings.toml").write_text('cron = "0 0 1 1 *"')
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.api = f"http://127.0.0.1:{probe.getsockname()[1]}/api"
        self.environment = os.environ | {"OFFPACE_HOME": str(home)}
        self.client = httpx.Client(base_url=self.api, trust_env=False, timeout=60)
        self.serve = self.start()

    def start(self) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-m", "offpace", "serve", "--port", str(httpx.URL(self.api).port)]
        return subprocess.Popen(command, env=self.environment, stdout=subprocess.DEVNULL)

    def offpace(self, *arguments: object) -> None:
        subprocess.run([sys.executable, "-m", "offpace", *map(str, arguments)], env=self.environment, check=True)

    def begin(self, night: date) -> None:
        wait_until(lambda: self.client.get("deployments/name/nightly/offpace").is_success)
        deployment = self.client.get("deployments/name/nightly/offpace").json()["id"]
        body = {"parameters": {"as_of": str(night)}}
        # Prefect's server answers 503 while its database is busy.
        wait_until(lambda: self.client.post(f"deployments/{deployment}/create_flow_run", json=body).is_success)

    def finish(self) -> None:
        unfinished = {"state": {"type": {"any_": ["SCHEDULED", "PENDING", "RUNNING"]}}}
        runs = {"flow_runs": unfinished}

        def has_ended() -> bool:
            answer = self.client.post("flow_runs/filter", json=runs).raise_for_status()
            return all(run["auto_scheduled"] for run in answer.json())

        wait_until(has_ended)
        if (run := last_run(self.home)) and run[1]:
            print(f"{self.home.name}, {run[0]}: {run[1].splitlines()[0]}", flush=True)

    def run(self, night: date, export: str | None = None, name: str = "") -> None:
        if export is not None:
            (self.home / "inbox" / f"{night}{name}.csv").write_text(export, encoding="utf-8")
        self.begin(night)
        if night == KILLED and self.home.name == "disturbed":
            wait_until((self.home / "unfinished.json").exists)
            self.serve.kill()
            self.serve.wait()
            self.serve = self.start()
            wait_until(lambda: not (self.home / "unfinished.json").exists())
        self.finish()


def wait_until(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + 300
    while time.monotonic() < deadline:
        try:
            if condition():
                return
        except (httpx.TransportError, httpx.HTTPStatusError):
            pass
        time.sleep(0.3)
    raise TimeoutError


def month(table: pl.DataFrame, home: Path) -> pl.DataFrame:
    desk, is_disturbed = Desk(home), home.name == "disturbed"
    old_name = table["leg"].unique().sort()[1]
    try:
        table.filter(observed_on() < NIGHTS[0]).write_csv(home / "inbox/history.csv")
        for night in NIGHTS:
            rows = table.filter(observed_on() == night)
            if is_disturbed and night >= RENAMED:
                rows = rows.with_columns(pl.col("leg").replace(old_name, NEW_NAME))
            export = rows.write_csv()
            if is_disturbed and night == CUT_OFF:
                desk.run(night, export[: export.index("\n", int(0.6 * len(export))) - 1], " cut")
            if is_disturbed and night == MISTYPED:
                desk.run(night, f"{export}{old_name},2052-08-20,3,5\n", " mistyped")
            if is_disturbed and night == RESTORED:
                (home / "offpace.duckdb").write_bytes(b"lost")
                desk.offpace("restore", home.parent / "backup.zip")
            desk.run(night, export)
            if is_disturbed and night == RENAMED:
                desk.offpace("legs", "rename", old_name, NEW_NAME)
                desk.run(night)
            if is_disturbed and night == BACKED_UP:
                desk.offpace("backup", home.parent / "backup.zip")
    finally:
        desk.serve.terminate()
        desk.serve.wait()
    found = pl.read_csv(home / "reports/nightly/incidents.csv")
    return found.with_columns(pl.col(pl.String).str.replace_all(NEW_NAME, old_name, literal=True))


def main() -> None:
    table = pl.read_parquet(sys.argv[1]).select("leg", "departure", "days_before", "bookings")
    table = table.filter(observed_on() <= NIGHTS[-1]).sort("leg", "departure")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch, ThreadPoolExecutor() as pool:
        calm, disturbed = pool.map(lambda name: month(table, Path(scratch, name)), ("calm", "disturbed"))
    for incidents in (calm, disturbed):
        print(*incidents.select("id", "state", "title", "first_night", "reason").rows(), "", sep="\n")
    same = calm.drop("id", "first_night").equals(disturbed.drop("id", "first_night"))
    print(f"The last night's incidents are {'the same' if same else 'different'}.")


if __name__ == "__main__":
    main()
