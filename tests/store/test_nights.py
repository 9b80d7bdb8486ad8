"""Nights that are taken back, or that rested on a load that is."""

from datetime import date, timedelta

import pytest

from rmcore import InputError
from rmcore.store.loads.undo import undo_load
from rmcore.store.nights.forgetting import forget_night, list_nights
from rmcore.store.overview import last_run, list_findings, pulled_until
from rmcore.store.schema import open_records
from tests.findings.nights import INCIDENT, decided, incident, incidents_night
from tests.samples import booking_table, day, observed_on

FAIR, STRIKE = incident("A", (50, 54)), incident("B", (50, 54))
TABLE = booking_table(60, list(range(20, -1, -1)))


def shown(home):
    return [(row["legs"], row["state"], row["owner"]) for row in list_findings(home, INCIDENT, everything=False).rows]


@pytest.mark.slow
@pytest.mark.parametrize("next_night", [12, 13])
def test_forgetting_the_last_night_keeps_its_decisions(home, offpace, next_night):
    incidents_night(home, 11, FAIR)
    incidents_night(home, 12, FAIR, STRIKE)
    decided(home, "assign", 1, owner="pricing")
    decided(home, "dismiss", 2)
    assert f"The last night is {day(11)}" in offpace("nights", "forget", day(12)).stdout
    assert str(day(12)) not in offpace("nights").stdout
    assert shown(home) == [(["A"], "new", "pricing")]
    incidents_night(home, next_night, FAIR, STRIKE)
    assert shown(home) == [(["A"], "ongoing", "pricing")]
    assert "No night was run" in offpace("nights", "forget", day(5), expect=2).stderr


def test_forgetting_an_earlier_night_leaves_todays_list_as_it_is(home):
    worse = incident("A", (50, 54), -400, 1e-7)
    for number, found in enumerate([[FAIR], [worse, STRIKE], [worse, STRIKE], [worse, STRIKE]], 11):
        incidents_night(home, number, *found)
        if number < 13:
            decided(home, "dismiss", number - 10)
    before = shown(home)
    forget_night(home, day(12))
    assert shown(home) == before == [(["A"], "ongoing", None)]
    assert list_nights(home)["night"].to_list() == [day(11), day(13), day(14)]


def test_a_night_after_tomorrow_is_refused_and_one_that_a_release_recorded_can_be_forgotten(home, monkeypatch):
    far = (date.today() + timedelta(9000) - day(0)).days
    incidents_night(home, 11, FAIR, STRIKE)
    with pytest.raises(InputError, match="still to come"):
        incidents_night(home, far)
    with monkeypatch.context() as patch:
        patch.setattr("rmcore.base.days.AHEAD_OF_US", timedelta(10_000))
        incidents_night(home, far)
    decided(home, "dismiss", 2)
    forget_night(home, day(far))
    for number in (12, 12, 13):
        incidents_night(home, number, FAIR, STRIKE)
        assert shown(home) == [(["A"], "ongoing", None)]


def test_undoing_a_load_marks_the_nights_that_had_it(home, load):
    load(TABLE.filter(observed_on() <= day(30)))
    incidents_night(home, 30)
    load(TABLE.filter(observed_on() == day(31)), "31.csv")
    for number in (29, 31, 32):
        incidents_night(home, number)
    assert f"2 nights from {day(31)} to {day(32)}" in undo_load(home, 2)[-1]
    assert [state == "complete" for state in list_nights(home)["state"]] == [True, True, False, False]
    assert "rested on load 2" in last_run(home)[1]
    incidents_night(home, 32)
    assert last_run(home)[1] == ""


def test_a_forced_load_with_a_wrong_year_does_not_stop_a_query_for_what_is_new(home, load):
    load("leg,departure,days_before,bookings\nA,2052-06-01,3,5\n", force=True)
    with open_records(home) as connection:
        assert pulled_until(connection) <= date.today()
