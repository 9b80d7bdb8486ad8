"""The workbench under load: 20 users on a network of 2,000 legs, before a night and while it runs.

Each user opens a page, reads for a second on average, and opens the next. One step in nine is a decision. Afterwards
every decision must be in the records. The argument is another number of legs.
"""

import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from functools import partial
from pathlib import Path

import httpx
import polars as pl

from benchmarks.network import TONIGHT, store_history
from benchmarks.timing import seconds
from rmcore.store.nights.decisions import record_of

USERS, MEAN_READING_SECONDS, CALM_SECONDS = 20, 1.0, 30
EVE = TONIGHT - timedelta(1)
RULES = ({"measure": "on_the_books", "threshold": 330}, {"measure": "pickup", "threshold": 60, "days": 7})
OUTLOOKS = ("/outlook", "/api/outlook?by=leg&by=month", "/outlook?period=day", "/outlook?download=xlsx")
OFFPACE = (sys.executable, "-m", "offpace")

Visit = tuple[str, float, str | None]
"""The kind of page, its seconds, and the key of a decision."""


def browse(client: httpx.Client, user: int, legs: int, goes_on: Callable[[], bool]) -> list[Visit]:
    chance, visits = random.Random(user), []
    ids = [each["id"] for each in client.get("/api/incidents").json()]
    while goes_on():
        leg, day, incident = (
            f"L{chance.randrange(legs):04}",
            EVE + timedelta(chance.randrange(1, 80)),
            chance.choice(ids),
        )
        pages = [
            *[("morning", "/")] * 2,
            ("incident", f"/incidents/{incident}"),
            *[("departure", f"/departure?leg={leg}&date={day}")] * 2,
            ("calendar", f"/departures?date={day}"),
            ("outlook", chance.choice(["/outlook", "/outlook?period=week", f"/outlook?leg={leg}", "/api/outlook"])),
            ("others", chance.choice(["/lessons", "/loads", "/alerts", f"/departures?q={leg}"])),
            ("decision", f"/api/incidents/{incident}/decisions"),
        ]
        (kind, address), started = chance.choice(pages), time.perf_counter()
        answer = client.post(address, json={"action": "ack"}) if kind == "decision" else client.get(address)
        # Tonight's scan may have merged the incident into another.
        key = answer.json()["key"] if kind == "decision" and answer.is_success else None
        assert answer.status_code in (200, 409), answer.text
        visits.append((kind, time.perf_counter() - started, key))
        time.sleep(chance.expovariate(1 / MEAN_READING_SECONDS))
    return visits


def crowd(client: httpx.Client, legs: int, goes_on: Callable[[], bool], first: int) -> pl.DataFrame:
    with ThreadPoolExecutor(USERS) as pool:
        visits = pool.map(lambda user: browse(client, user, legs, goes_on), range(first, first + USERS))
    return pl.DataFrame(
        [each for own in visits for each in own], {"page": str, "seconds": float, "key": str}, orient="row"
    )


def show(title: str, visits: pl.DataFrame) -> None:
    print(title)
    for (kind,), own in [*visits.sort("page").group_by("page", maintain_order=True), (("all",), visits)]:
        taken = own["seconds"]
        spread = f"median {taken.quantile(0.5):.2f} s, 95% within {taken.quantile(0.95):.2f} s"
        print(f"  {kind:<10}{len(own):>6} requests, {spread}, {(taken <= 1).sum() / len(own):.1%} within a second")


def main() -> None:
    legs = int(sys.argv[1]) if sys.argv[1:] else 2000
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch)
        os.environ |= {"OFFPACE_HOME": scratch, "OFFPACE_TOKEN": "benchmark"}
        tonight = store_history(legs, home)
        (home / "settings.toml").write_text('top = 10\nout = "out"')
        started = time.perf_counter()
        subprocess.run([*OFFPACE, "nightly", f"--as-of={EVE}"], check=True, capture_output=True)
        alone = time.perf_counter() - started
        tonight.write_csv(home / "inbox/tonight.csv")
        with subprocess.Popen([*OFFPACE, "web", "--port=0"], stdout=subprocess.PIPE, text=True) as web:
            try:
                assert web.stdout, "it has a pipe"
                address, headers = (
                    web.stdout.readline().split()[-1].partition("/?")[0],
                    {"Authorization": "Bearer benchmark"},
                )
                client = httpx.Client(base_url=address, headers=headers, timeout=60, trust_env=False)
                outlooks = {each: seconds(partial(client.get, each)) for each in OUTLOOKS}
                for rule in RULES:
                    client.post("/rules", data=rule)
                end = time.monotonic() + CALM_SECONDS
                calm = crowd(client, legs, lambda: time.monotonic() < end, 0)
                started = time.perf_counter()
                with subprocess.Popen([*OFFPACE, "nightly", f"--as-of={TONIGHT}"], stdout=subprocess.DEVNULL) as night:
                    busy = crowd(client, legs, lambda: night.poll() is None, USERS)
                beside = time.perf_counter() - started
            finally:
                web.kill()
        made, kept = set(pl.concat([calm, busy])["key"].drop_nulls()), set(record_of(home)["key"])
    for address, taken in outlooks.items():
        print(f"The first {address}: {taken:.2f} s (target: 1)")
    show("Without a night:", calm)
    show("While a night runs (target: 95% within a second):", busy)
    print(f"The night ended with {night.returncode}, after {beside / alone:.2f} times the {alone:.0f} s of one alone.")
    print(f"Of {len(made)} decisions, {len(made - kept)} were lost when the workbench was killed.")


if __name__ == "__main__":
    main()
