"""Nights on which the scan and the detector find just what a test says, run on real records."""

import polars as pl

from rmcore.findings.finding import FindingType
from rmcore.findings.searches import search_for_alerts, search_for_incidents, worth_following
from rmcore.incidents.incident import Incident, IncidentKind, Incidents, Scope
from rmcore.incidents.leg_sets import LegSetKind
from rmcore.incidents.settings import IncidentBudget
from rmcore.report.incident_words import incident_table
from rmcore.response.advice import Advice, Rationale
from rmcore.scoring.settings import Scoring
from rmcore.store.nights import findings
from rmcore.store.nights.decisions import Decision, decide
from rmcore.store.nights.runs import NightRun, store_run
from tests.samples import day

INCIDENT, ALERT = FindingType


def incident(legs="AB", dates=(20, 24), units=-100, by_chance=0.01, since=None, **more):
    return {
        "legs": tuple(legs),
        "first_departure": day(dates[0]),
        "last_departure": day(dates[1]),
        "since": None if since is None else day(since),
        "is_high": units > 0,
        "units_at_stake": units,
        "observed": 500 + units,
        "by_chance": by_chance,
        **more,
    }


def incidents_night(home, number, *found, last_day=None, **settings):
    """Return the rows of the incidents that the night touched."""
    night, budget = day(number), IncidentBudget(**settings)
    shared = {"scope": Scope(LegSetKind.NETWORK, "", 9), "departures": 5, "expected": 500, "revenue_at_stake": None}
    shared |= {"on_the_books": 400, "expected_on_the_books": 500}
    every = [Incident(night=night, kind=IncidentKind.LEVEL, **shared, **each) for each in found]
    small = tuple(each for each in every if abs(each.units_at_stake) < (budget.min_units or 0))
    listed = tuple(each for each in every if each.by_chance <= 0.5 and each not in small)
    closest = tuple(each for each in every if each not in (*listed, *small))
    scanned = Incidents(listed, closest, small, last_day=day(last_day or number))
    followed = worth_following(scanned, budget)
    rows = incident_table(followed, [Advice(Rationale.UNKNOWN)] * len(followed)).with_columns(found_on=night)
    stored = findings.record_night(home, search_for_incidents(rows, scanned, night, budget, ()), rows)
    store_run(home, NightRun(night, ""))
    return stored.rows


def departure(p_value, observed=150.0, leg="A", on=9):
    dates = dict.fromkeys(("first_departure", "last_departure"), day(on))
    figures = {"observed": observed, "expected": 100.0, "units_at_stake": observed - 100, "p_value": p_value}
    words = {"title": leg, "reason": "why", "kind": "level", "direction": "high" if observed > 100 else "low"}
    return {"legs": [leg], "departures": 1, "since": None, "is_alert": p_value <= 0.01} | dates | figures | words


def alerts_night(home, number, *scored, **settings):
    rows = pl.DataFrame([departure(1), *scored])[1:].with_columns(pl.col("since").cast(pl.Date), found_on=day(number))
    stored = findings.record_night(home, search_for_alerts(rows, day(number), Scoring(**settings)), rows)
    store_run(home, NightRun(day(number), ""))
    return stored.rows


def decided(home, action, number=1, of_type=INCIDENT, **details):
    decide(home, of_type, [number], Decision(action, "me", **details))
