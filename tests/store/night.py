"""A night's writes without Prefect, so that a test can afford to kill it many times."""

import sys
from pathlib import Path

from rmcore.bookings.events import read_calendar
from rmcore.bookings.roles import Roles
from rmcore.detection.batches import score_batch
from rmcore.detection.scoring import Scoring
from rmcore.report.alerts_page import report_files
from rmcore.report.findings import Findings
from rmcore.report.output import write_files
from rmcore.store import alerts
from rmcore.store.bookings import stored_table
from rmcore.store.ingestion import ingest_file
from tests.samples import day


def run(home, file):
    ingest_file(file, Roles(), home)
    scores = score_batch(stored_table(home, ["A", "B"], day(150)), day(150), Scoring())
    lives = alerts.record_night(home, day(150), scores.departures, 0.05, [])
    findings = Findings.of("night", day(150), Scoring(), [scores], read_calendar(None, None)).following(lives)
    write_files(home / "out", report_files(findings))


if __name__ == "__main__":
    run(Path(sys.argv[1]) / "warm", Path(sys.argv[2]))
    print("ready", flush=True)
    run(Path(sys.argv[1]), Path(sys.argv[2]))
