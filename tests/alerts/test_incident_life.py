"""The life of incidents, through the real records."""

import pytest

from rmcore.base.errors import InputError
from rmcore.incidents.incident import Incident, IncidentKind, Incidents, Scope
from rmcore.incidents.leg_sets import Origin
from rmcore.report.incident_words import incident_table
from rmcore.response.advice import Advice, Ground
from rmcore.store import incidents
from rmcore.store.decisions import Decision, decide
from rmcore.store.overview import list_incidents
from tests.samples import day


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


@pytest.fixture
def night(home):
    def run(number, *found, last_day=None):
        """Return each shown incident's state by its id."""
        shared = {"scope": Scope(Origin.NETWORK, "", 9), "departures": 5, "expected": 500, "revenue_at_stake": None}
        every = [Incident(night=day(number), kind=IncidentKind.LEVEL, **shared, **each) for each in found]
        listed = [each for each in every if each.by_chance <= 0.5]
        scanned = Incidents(tuple(listed), tuple(every[len(listed) :]), last_day=day(last_day or number))
        _, records = incidents.record_night(
            home, day(number), scanned, 0.5, lambda found: incident_table(found, [Advice(Ground.UNKNOWN)] * len(found))
        )
        return dict(records.filter(is_hidden=False).select("id", "state").rows())

    return run


def test_it_keeps_its_id_as_it_grows_and_shrinks(night):
    assert night(1, incident()) == {1: "new"}
    assert night(2, incident("Z"), incident("ABCD", (18, 30), -150)) == {1: "ongoing", 2: "new"}
    assert night(3, incident("A", (22, 23)), incident("Z")) == {1: "ongoing", 2: "ongoing"}


def test_two_merge_into_one_and_a_decision_goes_to_the_survivor(night, home):
    night(1, incident("AB"), incident("C"))
    assert night(2, incident("ABC")) == {1: "ongoing", 2: "merged"}
    with pytest.raises(InputError, match="merged into 1"):
        decide(home, [2], Decision("dismiss", "me"))


def test_a_shown_incident_does_not_vanish_into_a_dismissed_one(night, home):
    night(1, incident("AB"), incident("C"))
    decide(home, [1], Decision("dismiss", "me"))
    assert night(2, incident("ABC"))[1] == "ongoing"


def test_it_does_not_flicker_and_comes_back_under_its_id(night):
    night(1, incident())
    assert night(2, incident(by_chance=1.5)) == night(3, incident(by_chance=1.5)) == night(4) == {1: "ongoing"}
    assert night(5) == {1: "resolved"}
    assert night(6, incident(by_chance=1.5)) == {}
    assert night(7, incident()) == {1: "ongoing"}
    assert night(25) == {1: "departed"}


def test_a_night_without_new_data_resolves_nothing(night):
    night(1, incident())
    assert night(2, last_day=1) == night(3, last_day=1) == {1: "ongoing"}


def test_a_later_event_on_the_same_dates_is_another_incident(night):
    night(1, incident()), night(2), night(3)
    assert night(9, incident(since=8)) == {2: "new"}


@pytest.mark.parametrize("decision", [None, "ack", "confirm", "dismiss"])
@pytest.mark.parametrize("later", [incident(units=-300, by_chance=1e-4), incident(units=90)])
def test_it_is_sent_once_and_again_only_if_much_worse_or_turned(night, home, decision, later):
    night(1, incident())
    incidents.mark_sent(home, day(1), "desk", incidents.unsent_incidents(home, day(1), "desk")["id"].to_list())
    if decision:
        decide(home, [1], Decision(decision, "me"))
    assert night(2, incident(units=-150, by_chance=1e-3)) == ({} if decision == "dismiss" else {1: "ongoing"})
    assert incidents.unsent_incidents(home, day(2), "desk").is_empty()
    assert night(3, later) == {1: "new"}
    assert incidents.unsent_incidents(home, day(3), "desk").select("id", "decision").rows() == [(1, None)]


def test_a_loss_that_only_adds_up_is_not_much_worse(night):
    night(2, incident(since=1))
    assert night(8, incident(since=1, units=-400, by_chance=1e-8)) == {1: "ongoing"}


def test_a_lasting_shift_becomes_the_new_level_and_leaves_the_list(night, home):
    night(1, incident())
    assert night(2, incident(is_lasting=True)) == night(3, incident()) == {1: "new level"}
    assert not list_incidents(home, everything=False).rows


def test_a_night_that_is_run_again_keeps_its_ids(night):
    night(1, incident())
    assert night(2, incident("X"), incident("Y"), incident()) == {1: "ongoing", 2: "new", 3: "new"}
    assert night(2, incident("Z"), incident("Y"), incident()) == {1: "ongoing", 3: "new", 4: "new"}
