"""A detection without Prefect, for tests of what it reports."""

from dataclasses import replace

from rmcore.bookings.network import Network
from rmcore.findings.shortlist import Shortlist
from rmcore.forecast.network import Assumptions, FittedBatches, forecast_network
from rmcore.incidents.finding import incidents_in
from rmcore.incidents.groups_and_calendar import GroupsAndCalendar
from rmcore.incidents.settings import IncidentBudget
from rmcore.report.briefing import Briefing
from rmcore.response.assessment import assess
from rmcore.scoring.judging import judge
from rmcore.scoring.settings import Scoring
from rmcore.screening.mask import ScreenedBatches
from rmcore.sources.calendar import read_calendar


def forecast_of(network):
    return forecast_network(network, Assumptions())


def shortlist_of(table, night, country=None):
    scoring, fitted = Scoring(), FittedBatches(ScreenedBatches(Network.known_on(night, table)), Assumptions())
    forecast = fitted.whole_forecast()
    assessment = assess(forecast, judge(forecast, scoring), scoring.watch)
    shortlist = Shortlist.of([assessment], night, scoring, read_calendar(None, country))
    return replace(shortlist, scanned=incidents_in(fitted, GroupsAndCalendar(), IncidentBudget()))


def briefing_of(table, night, source="b.csv", country=None):
    return Briefing(source, shortlist_of(table, night, country))
