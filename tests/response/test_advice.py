from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.figures import contradictions
from rmcore.report.numbers import number
from rmcore.report.suggestions import suggestion
from rmcore.response.advice import Action, advise, summed, with_limits
from rmcore.response.causes import LikelyCause
from rmcore.response.clues import Cause
from rmcore.response.prospects import Prospect, Range
from tests.briefings import briefing_of
from tests.samples import booking_table, changed, day, observed_on

FIRST_WORDS = {
    Action.CLOSE: ("Raise", "Close"),
    Action.ADD_CAPACITY: ("Add",),
    Action.OPEN: ("Lower", "Open", "Promote"),
    Action.CHECK: ("Check",),
    Action.WAIT: ("Wait",),
}


@st.composite
def prospects(draw):
    observed, days = draw(st.integers(0, 200)), draw(st.integers(0, 60))
    demand = Range(*sorted(observed + draw(st.integers(0, 200)) for _ in range(3)))
    capacity = draw(st.none() | st.integers(20, 300))
    is_filling = capacity is not None and demand.middle >= capacity
    return Prospect(
        today=day(0),
        departure=day(days),
        days_before=days,
        observed=observed,
        expected=draw(st.integers(0, 200)),
        fullest=draw(st.integers(0, 400)),
        demand=demand,
        normal=draw(st.integers(0, capacity or 300)),
        usual_rest=draw(st.integers(0, 200)),
        capacity=capacity,
        price=draw(st.none() | st.integers(1, 300)),
        sell_out_on=day(draw(st.integers(0, days))) if is_filling else None,
        tenth_sold_on=day(draw(st.integers(0, days))),
    )


@pytest.mark.slow
@settings(max_examples=600, deadline=None, derandomize=True)
@given(
    prospects(), st.booleans(), st.sampled_from([None, *Cause]), st.sampled_from(["untried", None, Range(5, 80, 90)])
)
def test_there_is_one_action_and_the_words_follow_it(prospect, is_high, cause, gain):
    advice = advise(prospect, 1.8, is_high=is_high, cause=cause and LikelyCause(cause))
    if gain != "untried" and prospect.price and prospect.capacity:
        advice = with_limits(advice, prospect, gain)
    for words in (suggestion(advice), suggestion(summed([advice, advice]), of_incident=True)):
        assert words.replace(",", " ").replace(":", " ").split()[0] in FIRST_WORDS[advice.action]
        assert " None" not in words.replace(". None of", "")
    assert advice.action is not (Action.OPEN if is_high else Action.CLOSE)
    if advice.action in (Action.CLOSE, Action.OPEN):
        assert cause not in (Cause.LATE_OPENING, Cause.SALES_CLOSED, Cause.SOLD_OUT)
    if advice.action is Action.CLOSE:
        assert prospect.observed > prospect.expected
        assert prospect.demand.high > prospect.capacity if prospect.capacity else prospect.observed >= 20
    if advice.action is Action.OPEN:
        assert (prospect.observed < prospect.expected, prospect.sales.middle < prospect.normal) == (True, True)
    if advice.action is not Action.WAIT:
        assert prospect.today < advice.by <= prospect.departure
        assert str(advice.by) in suggestion(advice)
    for figure in filter(None, (advice.units, advice.worth)):
        assert 0 <= figure.low <= figure.middle <= figure.high
    if advice.worth:
        assert prospect.price
        assert number(advice.worth.high) in suggestion(advice)
    if prospect.capacity is None:
        assert advice.action is not Action.ADD_CAPACITY
        assert "sell out" not in suggestion(advice)


@pytest.mark.parametrize(("seed", "capacity"), [(0, 170), (1, 215), (2, 260), (3, 330)])
def test_the_figures_and_the_chart_agree_and_keep_within_the_capacity(seed, capacity):
    factors = {203: 1.7, 209: 0.4, 214: 2, 221: 1.5, 228: 2.5, 233: 0.3}
    table = booking_table(260, factors=factors, seed=seed).with_columns(
        bookings=pl.min_horizontal("bookings", capacity), capacity=capacity, price=10
    )
    briefing = briefing_of(table, day(200))
    charts = briefing.shortlist.assessment.charts.select("departure", "path")
    rows = briefing.scores.join(charts, "departure").filter(pl.col("days_before") > 0).to_dicts()
    assert len(rows) >= 4
    for row in rows:
        assert row["observed"] <= row["projected_low"] <= row["projected"] <= row["projected_high"] <= capacity
        assert abs(row["units_at_stake"]) <= capacity
        assert row["projected"] == min(row["projected_demand"], capacity)
        assert row["path"][0] == [row["days_before"], row["observed"]]
        assert row["path"][-1] == pytest.approx([0, row["projected"]])
        if row["observed"] < capacity:
            full = [row["departure"] - timedelta(days) for days, sales in row["path"] if sales >= capacity - 1e-6]
            assert min(full, default=None) == row["sell_out_on"]
        if "sell out around" in row["suggestion"]:
            assert str(row["sell_out_on"]) in row["suggestion"]


@pytest.mark.parametrize("seed", range(6))
def test_no_incident_is_advised_against_its_level_its_projection_or_its_departures(seed):
    random = np.random.default_rng(seed)
    starts = 200 + 4 * random.choice(12, 5, replace=False)
    factors = {
        start + step: factor for start, factor in zip(starts, [0.3, 0.6, 1.5, 2, 3], strict=True) for step in range(3)
    }
    table = booking_table(260, factors=factors, seed=seed)
    turns = pl.col("departure").is_between(day(int(starts[seed % 5])), day(int(starts[seed % 5]) + 2)) & (
        observed_on() > day(196)
    )
    table = changed(table, turns, (pl.col("bookings") * random.choice([0.3, 2])).round())
    table = table.with_columns(bookings=pl.min_horizontal("bookings", 300), capacity=300) if seed % 2 else table
    briefing = briefing_of(table, day(200))
    assert len(briefing.incidents) >= 3
    assert list(contradictions(briefing.incidents, briefing.scores)) == []


def test_an_incidents_advice_adds_up_that_of_its_departures():
    table = booking_table(260, factors=dict.fromkeys(range(219, 222), 2)).with_columns(capacity=240, price=10)
    briefing = briefing_of(table, day(200))
    incident = briefing.incidents.row(0, named=True)
    held = briefing.alerts.filter(pl.col("departure").is_between(day(219), day(221)), action="close")
    assert len(held) == 2
    assert (incident["action"], incident["act_by"]) == ("close", held["act_by"].min())
    assert incident["worth"] == pytest.approx(held["worth"].sum())


@settings(max_examples=50, deadline=None, derandomize=True)
@given(prospects())
def test_without_a_price_nothing_is_said_of_money(prospect):
    assert advise(replace(prospect, price=None), 1.8, is_high=True).worth is None
