import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from benchmarks import pace as benchmark
from benchmarks.accuracy import roc_areas
from rmcore import InputError, detect, score_departures, simulate
from rmcore.detectors.pace.calibration import p_values
from tests.samples import booking_table, changed, day, row_of

DAILY = list(range(56, -1, -1))


def of(number):
    return pl.col("departure") == day(number)


@pytest.mark.slow
def test_pace_catches_more_simulated_outliers_than_depth():
    caught = benchmark.caught_in_simulation(4, ["pace", "depth"])
    assert caught["pace"].mean() > caught["depth"].mean() + 0.1


def test_pace_finds_outliers_planted_in_the_hotels(hotels):
    assert roc_areas(hotels, seeds=[0, 1])[0] >= 0.8


@pytest.mark.parametrize("seen", [1, 10, 30])
def test_about_one_percent_of_clean_curves_reach_one_percent(seen):
    p = np.concatenate([detect(simulate(500, seed=seed).curves[:, :seen], "pace").p_value for seed in range(10)])
    assert 0.005 <= (p <= 0.01).mean() <= 0.015


@pytest.mark.slow
def test_open_departures_of_a_seasonal_leg_are_calibrated_and_their_bands_hold():
    season = {n: 1 + 0.4 * np.sin(n / 40) for n in range(500)}
    tables = (booking_table(500, factors=season, seed=seed) for seed in range(8))
    scores = pl.concat(score_departures(table, day(night)) for table in tables for night in (300, 370, 440))
    assert 0.02 < (scores["p_value"] <= 0.05).mean() < 0.08
    assert 0.86 < scores["observed"].is_between(scores["expected_low"], scores["expected_high"]).mean() < 0.95


@pytest.mark.parametrize("as_of", [None, day(150)])
def test_an_event_of_a_week_does_not_hide_in_its_own_neighbours(as_of):
    scores = score_departures(booking_table(factors=dict.fromkeys(range(156, 163), 1.7)), as_of)
    assert scores.filter(pl.col("departure").is_between(day(156), day(162)))["is_alert"].all()
    assert scores["is_alert"].sum() <= 10


def test_an_outlier_does_not_pull_its_own_expectation():
    usual, wild = (row_of(score_departures(booking_table(factors={90: factor})), 90)["expected"] for factor in (1, 30))
    assert wild == pytest.approx(usual, rel=0.05)


def test_what_happened_a_year_earlier_is_expected_again():
    random = np.random.default_rng(0)
    pattern = random.lognormal(0, 0.25, 364)
    scores = score_departures(booking_table(728, factors={n: pattern[n % 364] for n in range(728)}))
    errors = (scores["observed"] - scores["expected"]).abs()
    assert errors[364:].mean() < 0.7 * errors[:364].mean()


def test_a_surge_a_stall_and_a_wave_of_cancellations_are_named():
    table, recent = booking_table(days=DAILY), pl.col("days_before") <= 12
    table = changed(table, of(158) & recent, pl.col("bookings") + 45)
    table = changed(table, of(160) & recent, pl.col("bookings") - 45)
    frozen = pl.col("bookings").filter(pl.col("days_before") == 25).first().over("departure")
    scores = score_departures(changed(table, of(154) & (pl.col("days_before") < 25), frozen), day(150))
    surge, wave, stall = (row_of(scores, number) for number in (158, 160, 154))
    assert [(row["is_alert"], row["direction"]) for row in (surge, wave, stall)] == [
        (True, "high"),
        (True, "low"),
        (True, "low"),
    ]
    assert "on the books at 8 days, expected" in surge["reason"]
    assert "of them in the last week" in surge["reason"]
    assert "cancelled, net, in the last week" in wave["reason"]
    assert "no change since 25 days before" in stall["reason"]


@pytest.mark.parametrize("given_capacity", [True, False])
def test_a_sold_out_departure_has_not_stalled(given_capacity):
    table = booking_table(days=DAILY, factors={170: 2.6}).with_columns(pl.col("bookings").clip(upper_bound=180))
    scores = score_departures(table.with_columns(capacity=180) if given_capacity else table)
    assert row_of(scores, 170)["direction"] == "high"
    assert "sold out" in row_of(scores, 170)["reason"]
    assert scores.filter("is_alert", observed=180)["departure"].to_list() == [day(170)]


def test_a_leg_with_very_few_bookings_is_not_noisy():
    scores = score_departures(booking_table(300, factors=dict.fromkeys(range(300), 0.004)), day(240))
    assert scores["is_alert"].sum() <= 1


def test_extreme_cases_still_rank():
    history = np.random.default_rng(0).chisquare(2, 300)
    assert (np.diff(p_values(np.array([0.5, 2, 8, 40, 400, 4000]), history)) < 0).all()


@pytest.mark.slow
@given(
    arrays(
        np.float64,
        st.tuples(st.integers(1, 25), st.integers(1, 6)),
        elements=st.sampled_from([0, 1, 2, 50, 1e6, np.nan]),
    ),
    st.booleans(),
)
def test_any_table_gets_a_p_value_or_a_reason(values, hindsight):
    rows = [("A", day(i), 7 * (values.shape[1] - 1 - j), value) for (i, j), value in np.ndenumerate(values)]
    scores = score_departures(
        pl.DataFrame(rows, ["leg", "departure", "days_before", "bookings"], orient="row"),
        None if hindsight else day(15),
    )
    assert scores["p_value"].drop_nulls().is_between(0, 1).all()
    assert scores["score"].is_null().equals(scores["reason"].str.starts_with("not scored: "))


def test_a_calendar_marks_alerts_as_explained(tmp_path):
    path = tmp_path / "events.csv"
    text = "Known events\n\nFrom;To;Event;Train\n19.02.2024;21.02.2024;Fête;\n11.03.2024;;Fair;B\n\nSource: us\n"
    path.write_text(text, "cp1252")
    scores = score_departures(booking_table(legs=("A", "B")), calendar=path, country="DE")
    assert [row_of(scores, n)["event"] for n in (50, 70, 120)] == ["Fête", None, "the day before Labor Day"]
    assert (row_of(scores, 70)["explained"], row_of(scores, 70, "B")["explained"]) == (False, True)
    assert score_departures(booking_table(20))["explained"].is_null().all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("when,what\nx,y\n", "needs the columns"),
        ("date,event\n01/02/2024,x\n", "Write the dates as"),
        ("date,end\n2024-02-02,2024-02-01", "before"),
    ],
)
def test_a_faulty_calendar_is_refused(tmp_path, text, message):
    (tmp_path / "events.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        score_departures(booking_table(20), calendar=tmp_path / "events.csv")
    with pytest.raises(InputError, match="ISO code"):
        score_departures(booking_table(20), country="Atlantis")
