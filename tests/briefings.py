"""A detection without Prefect, for tests of what it reports."""

from dataclasses import replace

from rmcore.alerts.shortlist import Shortlist
from rmcore.bookings.network import Network
from rmcore.incidents.known import Known
from rmcore.incidents.scan import scan
from rmcore.incidents.settings import Budget
from rmcore.report.briefing import Briefing
from rmcore.response.assessment import assess
from rmcore.scoring.judging import judge_network
from rmcore.scoring.settings import Scoring
from rmcore.screening.faults import screen_network
from rmcore.sources.calendar import read_calendar


def shortlist_of(table, night, country=None):
    scoring = Scoring()
    network = Network.known_on(night, table)
    assessment = assess(*judge_network(network, scoring), scoring.watch)
    shortlist = Shortlist.of([assessment], night, scoring, read_calendar(None, country))
    return replace(shortlist, scanned=scan(screen_network(network).legs, Known(), Budget()))


def briefing_of(table, night, source="b.csv", country=None):
    return Briefing(source, shortlist_of(table, night, country))
