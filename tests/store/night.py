"""A night's writes, without Prefect and without its search, so that a test can afford to kill it many times."""

import resource
from dataclasses import replace

from rmcore.findings.searches import as_findings, search_for_alerts
from rmcore.report.alerts_page import report_files
from rmcore.report.briefing import Briefing
from rmcore.report.output import write_files
from rmcore.sources.roles import Roles
from rmcore.store.loads.ingestion import ingest_file
from rmcore.store.nights.findings import record_night
from tests.samples import day


def run(home, file, briefing):
    ingest_file(file, Roles(), home)
    rows = as_findings(briefing.scores.filter("is_alert"), day(150))
    stored = record_night(home, search_for_alerts(rows, day(150), briefing.shortlist.scoring), rows).rows
    write_files(home / "out", report_files(Briefing("night", replace(briefing.shortlist, stored_alerts=stored))))


def run_when_ready(home, file, briefing, ready):
    ready.set()
    run(home, file, briefing)


def run_with_little_room(home, file, briefing, room):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    run(home, file, briefing)
