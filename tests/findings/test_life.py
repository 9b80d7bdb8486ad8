"""The life of incidents and alerts, through the real records."""

import polars as pl
import pytest

from rmcore import InputError
from rmcore.findings.common_moves import moved_together
from rmcore.store.nights import findings
from rmcore.store.nights.decisions import Decision, decide, list_decisions, record_of, undo_latest
from rmcore.store.nights.lessons import judged_incidents
from rmcore.store.overview import list_findings
from tests.findings.nights import ALERT, INCIDENT, alerts_night, decided, departure, incident, incidents_night
from tests.samples import day


@pytest.fixture
def night(opened_home):
    """Return each shown incident's state by its id."""
    return lambda *found, **more: dict(
        incidents_night(opened_home, *found, **more).filter(is_hidden=False)["id", "state"].rows()
    )


def today(home, *names, of_type=INCIDENT):
    return [tuple(row[name] for name in names) for row in list_findings(home, of_type, everything=False).rows]


def test_it_keeps_its_id_as_it_grows_and_shrinks(night):
    assert night(1, incident()) == {1: "new"}
    assert night(2, incident("Z"), incident("ABCD", (18, 30), -150)) == {1: "ongoing", 2: "new"}
    assert night(3, incident("A", (22, 23)), incident("Z")) == {1: "ongoing", 2: "ongoing"}


def test_two_merge_into_one_which_takes_over_the_owner(night, home):
    night(1, incident("AB"), incident("C"))
    decided(home, "assign", 2, owner="pricing")
    assert night(2, incident("ABC")) == {1: "ongoing", 2: "merged"}
    assert today(home, "id", "owner") == [(1, "pricing")]
    with pytest.raises(InputError, match="merged into 1"):
        decided(home, "dismiss", 2)
    decided(home, "assign", owner=None)
    assert today(home, "owner") == [(None,)]


@pytest.mark.parametrize(("first_date", "state"), [(20, "merged"), (21, "ongoing")])
def test_it_is_merged_only_where_half_of_it_lies_in_the_other(night, first_date, state):
    night(1, incident("AB", (30, 60)), incident("A", (10, 29)))
    assert night(2, incident("AB", (first_date, 60))) == {1: "ongoing", 2: state}


def test_a_shown_incident_does_not_vanish_into_a_dismissed_one(night, home):
    night(1, incident("AB"), incident("C"))
    decided(home, "dismiss")
    assert night(2, incident("ABC"))[1] == "new"
    decided(home, "dismiss")
    assert night(3, incident("ABC")) == {}


def test_a_snooze_ends_also_inside_a_dismissed_incident_and_people_are_told(night, home):
    night(1, incident("AB"), incident("C"))
    findings.mark_sent(home, INCIDENT, day(1), "desk", [1, 2])
    decided(home, "dismiss")
    decided(home, "snooze", 2, until=day(4))
    assert night(2, incident("ABC")) == night(3, incident("ABC")) == {}
    assert night(4, incident("ABC")) == {1: "new"}
    assert findings.unsent(home, INCIDENT, day(4), "desk")["id"].to_list() == [1]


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


@pytest.mark.slow
@pytest.mark.parametrize("decision", [None, "ack", "confirm", "dismiss"])
@pytest.mark.parametrize("later", [incident(units=-300, by_chance=1e-4), incident(units=90)])
def test_it_is_sent_once_and_again_only_if_much_worse_or_turned(night, home, decision, later):
    night(1, incident())
    findings.mark_sent(home, INCIDENT, day(1), "desk", [1])
    if decision:
        decided(home, decision)
    assert night(2, incident(units=-130, by_chance=1e-3)) == ({} if decision == "dismiss" else {1: "ongoing"})
    assert findings.unsent(home, INCIDENT, day(2), "desk").is_empty()
    assert night(3, later) == {1: "new"}
    verdict = "confirmed" if decision == "confirm" and not later["is_high"] else None
    assert findings.unsent(home, INCIDENT, day(3), "desk")["id", "seen", "verdict"].rows() == [(1, False, verdict)]
    assert judged_incidents(home)["verdict"].to_list() == [verdict]


@pytest.mark.parametrize(("units", "state"), [(-400, "ongoing"), (-790, "ongoing"), (-810, "new")])
def test_a_loss_that_adds_up_is_much_worse_only_at_twice_the_rate(night, units, state):
    night(2, incident(since=1, units=-100))
    assert night(8, incident(since=1, units=units, by_chance=1e-8)) == {1: state}


def test_a_lasting_shift_becomes_the_new_level_and_leaves_the_list(night, home):
    night(1, incident())
    assert night(2, incident(is_lasting=True)) == night(3, incident()) == {1: "new level"}
    assert today(home, "id") == []


def test_a_night_that_is_run_again_keeps_its_ids_and_decisions(night, home):
    night(1, incident())
    assert night(2, incident("X"), incident("Y"), incident()) == {1: "ongoing", 2: "new", 3: "new"}
    decided(home, "confirm", 2)
    assert night(2, incident("Z"), incident("Y"), incident()) == {1: "ongoing", 3: "new", 4: "new"}
    night(2, incident("X"))
    assert today(home, "id", "verdict") == [(2, "confirmed"), (1, None)]


def test_the_four_facts_stand_side_by_side(night, home):
    night(1, incident())
    decided(home, "confirm", cause="strike")
    decided(home, "assign", owner="pricing")
    decided(home, "ack")
    assert today(home, "decision", "verdict", "cause", "seen", "owner") == [
        ("confirmed", "confirmed", "strike", True, "pricing")
    ]


@pytest.mark.slow
def test_a_decision_holds_from_the_latest_night_and_leaves_the_earlier_ones_alone(night, home):
    for number in (11, 12, 13):
        night(number, incident())
    decided(home, "dismiss")
    assert [night(number, incident()) for number in (11, 12, 13)] == [{1: "new"}, {1: "ongoing"}, {}]
    assert night(2, incident("Z", (5, 30))) == {2: "new"}
    assert today(home, "id") == []
    assert night(14, incident()) == {}


def test_a_double_click_is_one_decision(night, home):
    night(1, incident())
    decided(home, "dismiss"), decided(home, "dismiss")
    assert len(record_of(home)) == 1
    undo_latest(home, INCIDENT, [1], "me")
    assert today(home, "id") == [(1,)]


@pytest.mark.parametrize("then", [[incident(units=-75)], []])
def test_one_that_is_under_a_new_least_size_leaves_at_once(night, then):
    night(1, incident(units=-80 if then else -75))
    assert night(2, *then, min_units=76) == {1: "left out"}


def test_the_terminal_marks_old_figures_and_shows_owner_and_cause(night, home, offpace):
    night(1, incident())
    offpace("incidents", "confirm", 1, "--cause", "strike")
    offpace("incidents", "assign", 1, "--to", "pricing")
    night(2)
    shown = " ".join(offpace("incidents").stdout.split())
    assert all(part in shown for part in (f"figures from {day(1)}", "confirmed as strike, owner: pricing"))


def alert_states(home, number, *scored, **settings):
    return alerts_night(home, number, *scored, **settings)["id", "state", "decision"].rows()


@pytest.mark.slow
def test_one_alert_follows_a_departure_without_flickering(home):
    chances = [0.5, 0.009, 0.012, 0.008, 0.3, 0.04, 0.3, 0.3, 0.3, 0.001]
    states = [[state for _, state, _ in alert_states(home, at, departure(p))] for at, p in enumerate(chances)]
    assert states == [[], ["new"], *[["ongoing"]] * 5, ["resolved"], [], ["new"]]
    assert alert_states(home, 10) == [(1, "departed", None)]


def test_a_night_without_a_score_resolves_no_alert(home):
    alerts_night(home, 0, departure(0.001))
    assert [alert_states(home, number) for number in (1, 2, 3)] == [[(1, "ongoing", None)]] * 3


def test_a_dismissed_alert_returns_only_when_much_worse(home):
    alerts_night(home, 0, departure(0.001))
    decided(home, "dismiss", of_type=ALERT, note="known fair")
    assert alert_states(home, 1, departure(1e-9, 165)) == [(1, "ongoing", "dismissed")]
    assert (
        alert_states(home, 2, departure(1e-9, 260)) == alert_states(home, 2, departure(1e-9, 260)) == [(1, "new", None)]
    )
    assert alert_states(home, 3, departure(1e-9, 260)) == [(1, "ongoing", None)]
    assert list_decisions(home, ALERT)["decision", "by", "note"].rows() == [("dismissed", "me", "known fair")]


def test_deciding_an_unknown_alert_changes_nothing(home):
    alerts_night(home, 0, departure(0.001))
    with pytest.raises(InputError, match="no alert 7"):
        decide(home, ALERT, [1, 7], Decision("ack", "me"))
    assert record_of(home).is_empty()


def test_open_alerts_never_outgrow_the_cap(home):
    alerts_night(home, 1, departure(0.001), departure(0.001, leg="B"), max_alerts=2)
    later = departure(0.001, leg="C"), departure(0.02), departure(0.03, leg="B")
    assert [state for _, state, _ in alert_states(home, 2, *later, max_alerts=2)] == ["new", "ongoing", "left out"]


def test_legs_are_grouped_only_where_chance_does_not_explain_it():
    rows = [(f"L{leg}", day(number), "high", 1.0) for number in range(30) for leg in range(300)]
    table = pl.DataFrame(rows, ["leg", "departure", "direction", "score"], orient="row")
    flagged = table.filter((pl.row_index() % 100 == 0) | ((pl.col("departure") == day(4)) & (pl.row_index() % 10 == 1)))
    assert moved_together(flagged, table).select("departure", "count").rows() == [(day(4), 33)]
