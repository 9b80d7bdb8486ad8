"""A month of nights with real processes, twice: once undisturbed, and once with everything going wrong.

The argument is a table of real snapshots, with `leg`, `departure`, `days_before` and `bookings`. `Mishaps` has what
goes wrong. Both months must end with the same counts and the same incidents.
"""

import os
import socket
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import httpx
import polars as pl

from rmcore.bookings.schema import observed_on
from rmcore.store.loads.ledger import list_loads
from rmcore.store.nights.stored_bookings import stored_legs, stored_table
from rmcore.store.overview import last_run

NIGHTS = [date(2024, 8, 10) + timedelta(number) for number in range(30)]
_FIRST_MISHAP = 10
"""The mishaps then come on the nights of a typhoon's incidents."""
NEW_NAME = "Fukui / main station"
"""It sorts where the old name did, so that titles name the legs in the same order."""


class Installation:
    """A home with `offpace serve` running, and someone who looks after it."""

    def __init__(self, home: Path) -> None:
        self.home = home
        (home / "inbox").mkdir(parents=True)
        self.settle()
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.api = f"http://127.0.0.1:{probe.getsockname()[1]}/api"
        self.environment = os.environ | {"OFFPACE_HOME": str(home), "PYTHONPATH": str(Path(__file__).parents[1])}
        self.client = httpx.Client(base_url=self.api, trust_env=False, timeout=60)
        self.serve = self.start()

    def start(self) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-m", "offpace", "serve", "--port", str(httpx.URL(self.api).port)]
        return subprocess.Popen(command, env=self.environment, stdout=subprocess.DEVNULL)

    def offpace(self, *arguments: object, expect: int = 0) -> str:
        command = [sys.executable, "-m", "offpace", *map(str, arguments)]
        done = subprocess.run(command, env=self.environment, cwd=self.home, capture_output=True, text=True)
        assert done.returncode == expect, done.stdout + done.stderr
        return done.stdout + done.stderr

    def settle(self, *lines: str) -> None:
        (self.home / "settings.toml").write_text("\n".join(['cron = "0 0 1 1 *"', *lines]))

    def undo_last_load(self) -> None:
        self.offpace("loads", "undo", list_loads(self.home)["id"].max())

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

    def deliver(self, night: date, export: str, name: str = "") -> Path:
        (file := self.home / "inbox" / f"{night}{name}.csv").write_text(export, encoding="utf-8")
        return file

    def run(self, night: date, export: str | None = None, name: str = "") -> None:
        if export is not None:
            self.deliver(night, export, name)
        self.begin(night)
        self.finish()


@dataclass
class Mishaps:
    """Each takes a night's place, and ends with that night run on its own rows."""

    installation: Installation
    legs: list[str]
    is_renamed: bool = False

    def in_order(self) -> list[Callable[[date, pl.DataFrame], None]]:
        return [
            *(self.cut_off, self.mistyped_year, self.forced_year, self.spellings, self.wrong_merge, self.undone_rename),
            *(self.retired, self.free_rooms, self.no_leg_column, self.damaged_notes, self.silent_source),
            *(self.hanging_night, self.forgotten_night, self.killed, self.backed_up, self.restored, self.new_name),
        ]

    def cut_off(self, night: date, rows: pl.DataFrame) -> None:
        export = rows.write_csv()
        self.installation.run(night, export[: export.index("\n", int(0.6 * len(export))) - 1], " cut")
        self.installation.run(night, export)

    def mistyped_year(self, night: date, rows: pl.DataFrame) -> None:
        self.installation.run(night, f"{rows.write_csv()}{self.legs[1]},2052-08-20,3,5\n", " mistyped")
        self.installation.run(night, rows.write_csv())

    def forced_year(self, night: date, rows: pl.DataFrame) -> None:
        file = self.installation.deliver(night, f"{rows.write_csv()}{self.legs[0]},2052-08-20,3,5\n", " forced")
        self.installation.offpace("ingest", "--force", file)
        self.installation.run(date(2052, 8, 17))
        self.installation.run(night)
        self.installation.undo_last_load()
        self.installation.run(night, rows.write_csv())

    def spellings(self, night: date, rows: pl.DataFrame) -> None:
        shouted = pl.when(pl.int_range(pl.len()) % 9 == 0).then(pl.col("leg").str.to_uppercase()).otherwise("leg")
        self.installation.run(night, rows.with_columns(leg=shouted).write_csv())

    def wrong_merge(self, night: date, rows: pl.DataFrame) -> None:
        assert "has counts already" in self.installation.offpace("legs", "rename", *self.legs[:2])
        self._undone_after_a_load(night, rows)

    def undone_rename(self, night: date, rows: pl.DataFrame) -> None:
        self.installation.offpace("legs", "rename", self.legs[2], "A slip")
        self._undone_after_a_load(night, rows)

    def _undone_after_a_load(self, night: date, rows: pl.DataFrame) -> None:
        rename = list_loads(self.installation.home)["id"].max()
        self.installation.offpace("ingest", self.installation.deliver(night, rows.write_csv()))
        self.installation.offpace("loads", "undo", rename)
        self.installation.run(night)

    def retired(self, night: date, rows: pl.DataFrame) -> None:
        self.installation.offpace("legs", "retire", self.legs[2])
        self.installation.run(night, rows.write_csv())

    def free_rooms(self, night: date, rows: pl.DataFrame) -> None:
        free = rows.with_columns(rooms_left=9000 - pl.col("bookings")).drop("bookings")
        file = self.installation.deliver(night, free.write_csv(), " free")
        assert "available" in self.installation.offpace("ingest", file, expect=2)
        file.unlink()
        self.installation.run(night, rows.write_csv())

    def no_leg_column(self, night: date, rows: pl.DataFrame) -> None:
        self.installation.run(night, rows.filter(leg=self.legs[0]).drop("leg").write_csv(), " one leg")
        self.installation.run(night, rows.write_csv())

    def damaged_notes(self, night: date, rows: pl.DataFrame) -> None:
        (self.installation.home / "pending").mkdir(exist_ok=True)
        for name in ("unfinished.json", "told.json", "inbox-digests.json", "pending/0.json"):
            (self.installation.home / name).write_text("[1]")
        self.installation.run(night, rows.write_csv())
        assert "0.damaged" in self.installation.offpace("status", expect=3)
        (self.installation.home / "pending/0.damaged").unlink()

    def silent_source(self, night: date, rows: pl.DataFrame) -> None:
        self._with_a_silent_database(night, "source_timeout = 2")
        assert "secret" not in self.installation.offpace("status", expect=3)
        self.installation.run(night, rows.write_csv())

    def hanging_night(self, night: date, rows: pl.DataFrame) -> None:
        self._with_a_silent_database(night, "night_timeout = 5")
        assert "time limit" in self.installation.offpace("status", expect=3)
        self.installation.run(night, rows.write_csv())

    def _with_a_silent_database(self, night: date, limit: str) -> None:
        with socket.create_server(("127.0.0.1", 0)) as silent:
            url = f"postgresql://rm:secret@127.0.0.1:{silent.getsockname()[1]}/rm?sslpassword=secret"
            self.installation.settle(f'inbox = "{url}"', 'query = "SELECT * FROM bookings"', limit)
            self.installation.run(night)
        self.installation.settle()

    def forgotten_night(self, night: date, rows: pl.DataFrame) -> None:
        self.installation.run(night, rows.write_csv())
        self.installation.run(night + timedelta(40))
        self.installation.offpace("nights", "forget", night + timedelta(40))

    def killed(self, night: date, rows: pl.DataFrame) -> None:
        installation = self.installation
        for page in ({"Origin": "https://elsewhere.example"}, {"Host": "elsewhere.example"}):
            assert installation.client.post("block_documents/filter", headers=page).status_code == httpx.codes.FORBIDDEN
        installation.deliver(night, rows.write_csv())
        installation.begin(night)
        wait_until((installation.home / "unfinished.json").exists)
        installation.serve.kill()
        installation.serve.wait()
        installation.serve = installation.start()
        wait_until(lambda: not (installation.home / "unfinished.json").exists())
        installation.finish()

    def backed_up(self, night: date, rows: pl.DataFrame) -> None:
        self.installation.run(night, rows.write_csv())
        with zipfile.ZipFile(self.installation.home.parent / "budget.xlsx", "w") as workbook:
            workbook.writestr("xl/workbook.xml", "<workbook/>")
        self.installation.offpace("backup", "../budget.xlsx", expect=2)
        self.installation.offpace("backup", "../backup.zip")

    def restored(self, night: date, rows: pl.DataFrame) -> None:
        with (self.installation.home / "offpace.duckdb").open("r+b") as records:
            for place in range(2**20, records.seek(0, os.SEEK_END), 2**18):
                records.seek(place)
                records.write(b"lost")
        self.installation.offpace("backup", "../backup.zip", expect=2)
        self.installation.offpace("restore", "../backup.zip")
        self.installation.run(night, rows.write_csv())

    def new_name(self, night: date, rows: pl.DataFrame) -> None:
        self.is_renamed = True
        self.ordinary(night, rows)
        self.installation.offpace("legs", "rename", self.legs[1], NEW_NAME)
        self.installation.run(night)

    def ordinary(self, night: date, rows: pl.DataFrame) -> None:
        names = {self.legs[1]: NEW_NAME} if self.is_renamed else {}
        self.installation.run(night, rows.with_columns(pl.col("leg").replace(names)).write_csv())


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


def month(table: pl.DataFrame, home: Path) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the last night's incidents and the stored counts."""
    mishaps = Mishaps(installation := Installation(home), legs := table["leg"].unique().sort().to_list())
    planned = dict(zip(NIGHTS[_FIRST_MISHAP:], mishaps.in_order(), strict=False)) if home.name == "disturbed" else {}
    try:
        table.filter(observed_on() < NIGHTS[0]).write_csv(home / "inbox/history.csv")
        for night in NIGHTS:
            planned.get(night, mishaps.ordinary)(night, table.filter(observed_on() == night))
    finally:
        installation.serve.terminate()
        installation.serve.wait()
    old_name = pl.col(pl.String).str.replace_all(NEW_NAME, legs[1], literal=True)
    counts = stored_table(home, [leg for leg, _ in stored_legs(home)], None)
    return pl.read_csv(home / "reports/nightly/incidents.csv").with_columns(old_name), counts.with_columns(old_name)


def main() -> None:
    table = pl.read_parquet(sys.argv[1]).select("leg", "departure", "days_before", "bookings")
    table = table.filter(observed_on() <= NIGHTS[-1]).sort("leg", "departure")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch, ThreadPoolExecutor() as pool:
        months = pool.map(lambda name: month(table, Path(scratch, name)), ("calm", "disturbed"))
        (calm, calm_counts), (disturbed, counts) = months
    for incidents in (calm, disturbed):
        print(*incidents.select("id", "state", "title", "first_night", "reason").rows(), "", sep="\n")
    same = calm.drop("id", "first_night").equals(disturbed.drop("id", "first_night"))
    print(f"The stored counts are {'the same' if counts.equals(calm_counts) else 'different'}.")
    print(f"The last night's incidents are {'the same' if same else 'different'}.")


if __name__ == "__main__":
    main()
