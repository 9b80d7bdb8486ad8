"""A detection without Prefect, for tests of what it reports."""

from rmcore.alerts.shortlist import Shortlist
from rmcore.bookings.network import Network
from rmcore.report.briefing import Briefing
from rmcore.response.assessment import assess
from rmcore.scoring.judging import judge_network
from rmcore.scoring.settings import Scoring
from rmcore.sources.calendar import read_calendar


def shortlist_of(table, night, country=None):
    scoring = Scoring()
    assessment = assess(*judge_network(Network.known_on(night, table), scoring), scoring.watch)
    return Shortlist.of([assessment], night, scoring, read_calendar(None, country))


def briefing_of(table, night, source="b.csv", country=None):
    return Briefing(source, shortlist_of(table, night, country))
