import polars as pl
import pytest

from rmcore import InputError
from rmcore.alerts.together import moved_together
from rmcore.scoring.departures import JUDGED
from rmcore.store import alerts
from rmcore.store.overview import list_alerts
from tests.samples import day

DEPARTURE = day(9)


def scores(p_value, observed=150.0, legs="A", departure=DEPARTURE, shock_on=None):
    row = {
        "departure": departure,
        "observed": observed,
        "expected": 100.0,
        "direction": "high",
        "reason": "why",
        "shock_on": shock_on,
    }
    scored = {
        "p_value": p_value,
        "score": None if p_value is None else 1.0,
        "is_alert": p_value is not None and p_value <= 0.01,
    }
    return pl.DataFrame([{"leg": leg, **row, **scored} for leg in legs], JUDGED | {"reason": pl.String})


def night(home, number, *arguments, **options):
    lives = alerts.record_night(home, day(number), scores(*arguments, **options), 0.05, [])
    return lives.select("id", "state", "decision").rows()


def test_one_alert_follows_a_departure_without_flickering(home):
    chances = [0.5, 0.009, 0.012, 0.008, 0.3, 0.04, 0.3, 0.3, 0.3, 0.001]
    states = [[state for _, state, _ in night(home, number, p)] for number, p in enumerate(chances)]
    assert states == [[], ["new"], *[["ongoing"]] * 5, ["resolved"], [], ["new"]]
    assert night(home, 10, 0.5, departure=day(12)) == [(1, "departed", None)]


def test_a_night_without_a_score_resolves_nothing(home):
    night(home, 0, 0.001)
    assert [night(home, number, None) for number in (1, 2, 3)] == [[(1, "ongoing", None)]] * 3


def test_running_a_night_again_gives_the_same_alerts(home):
    assert night(home, 0, 0.001) == night(home, 0, 0.001) == [(1, "new", None)]
    assert night(home, 1, 0.001) == night(home, 1, 0.001) == [(1, "ongoing", None)]


def test_a_dismissed_alert_returns_only_when_much_worse(home):
    night(home, 0, 0.001)
    alerts.decide(home, [1], "dismissed", "known fair", "me")
    assert night(home, 0, 0.001) == [(1, "ongoing", "dismissed")]
    assert night(home, 1, 1e-9, 155) == [(1, "ongoing", "dismissed")]
    assert not list_alerts(home, everything=False).rows
    assert night(home, 2, 1e-9, 260) == night(home, 2, 1e-9, 260) == [(1, "new", None)]
    assert night(home, 3, 1e-9, 260) == [(1, "ongoing", None)]
    assert alerts.list_decisions(home).select("decision", "by", "note").rows() == [("dismissed", "me", "known fair")]


def test_a_shock_keeps_its_alert_whichever_departure_carries_it(home):
    assert night(home, 3, 1e-9, shock_on=day(1)) == [(1, "new", None)]
    assert night(home, 4, 1e-9, shock_on=day(1), departure=day(5)) == [(1, "ongoing", None)]
    assert night(home, 5, 0.5) == [(1, "resolved", None)]


def test_deciding_an_unknown_alert_changes_nothing(home):
    night(home, 0, 0.001)
    with pytest.raises(InputError, match="no alert 7"):
        alerts.decide(home, [1, 7], "acknowledged", "", "me")
    assert alerts.list_decisions(home).is_empty()


def test_legs_are_grouped_only_where_chance_does_not_explain_it():
    legs = [f"L{number}" for number in range(300)]
    table = pl.concat(scores(0.5, legs=legs, departure=day(number)) for number in range(30))
    flagged = table.filter((pl.row_index() % 100 == 0) | ((pl.col("departure") == day(4)) & (pl.row_index() % 10 == 1)))
    assert moved_together(flagged, table).select("departure", "count").rows() == [(day(4), 33)]


@pytest.mark.parametrize("decision", [None, "acknowledged"])
def test_an_alert_that_turns_is_new_again(home, decision):
    night(home, 1, 0.001)
    if decision:
        alerts.decide(home, [1], decision, "", "me")
    assert night(home, 2, 0.001) == [(1, "ongoing", decision)]
    turned = scores(0.001, observed=50.0).with_columns(direction=pl.lit("low"))
    assert alerts.record_night(home, day(3), turned, 0.05, []).select("state", "decision").rows() == [("new", None)]


def test_open_alerts_never_outgrow_the_cap(home):
    alerts.record_night(home, day(1), scores(0.001, legs="AB"), 0.05, [], 2)
    later = pl.concat([scores(0.02, legs="AB"), scores(0.001, legs="C")])
    assert alerts.record_night(home, day(2), later, 0.05, [], 2)["state"].to_list() == ["ongoing", "resolved", "new"]
