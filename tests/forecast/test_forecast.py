"""What `expected` means, and that every figure comes from it."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rmcore
from benchmarks.figures import wrong_figures
from rmcore.simulation.network import TONIGHT, SimulatedNetwork
from tests.samples import booking_table, changed, day, observed_on, row_of

CURVE = ["leg", "departure"]
DAILY = list(range(40, -1, -1))
NIGHT = day(200)
TABLE = booking_table(241, DAILY, legs=("R / a", "R / b"))
COUNT = pl.col("bookings")


def expected(table, night=NIGHT, where=True, **settings):
    return rmcore.forecast_bookings(table, night, **settings).filter(where)["expected"].to_numpy()


def test_the_expected_curve_is_the_true_mean():
    curves = rmcore.forecast_bookings(TABLE, NIGHT)
    demand = pl.when(pl.col("departure").dt.weekday() == 5).then(210).otherwise(150)
    truth = curves.select(demand * (1 - pl.col("days_before") / 48) ** 1.5).to_series()
    np.testing.assert_allclose(curves["expected"], truth, rtol=0.06, atol=1.5)
    assert curves.select(pl.col("expected").diff().over(CURVE).min()).item() >= 0


def test_cancellations_are_expected_in_proportion_to_what_is_on_the_books():
    staying = pl.when(pl.col("days_before") <= 3).then(0.8).otherwise(1)
    plain, cancelling = (
        expected(each, where=pl.col("days_before") == 0) for each in (TABLE, changed(TABLE, True, COUNT * staying))
    )
    np.testing.assert_allclose(cancelling, 0.8 * plain, rtol=0.03)


def test_nothing_from_the_last_two_weeks_moves_it():
    rising = changed(
        TABLE, observed_on() > NIGHT - timedelta(14), COUNT + 2 * (observed_on() - day(186)).dt.total_days()
    )
    np.testing.assert_allclose(expected(rising), expected(TABLE))


@pytest.mark.parametrize("factor", [0, 0.3, 5])
def test_a_departures_own_counts_do_not_move_it(factor):
    own = pl.col("departure").eq(day(203)) & pl.col("leg").eq("R / a")
    np.testing.assert_allclose(
        expected(changed(TABLE, own, COUNT * factor), where=own), expected(TABLE, where=own), rtol=0.003
    )


@pytest.mark.parametrize("method", ["pace", "depth", "robust-z"])
def test_scores_have_the_forecasts_numbers_under_any_method(method):
    table = TABLE.filter(pl.col("days_before") % 4 == 0)
    curves, scores = rmcore.forecast_bookings(table, NIGHT), rmcore.score_departures(table, NIGHT, method)
    latest = scores.select(*CURVE, "days_before").join(curves, [*CURVE, "days_before"], maintain_order="left")
    now, later = ["expected", "expected_low", "expected_high"], ["projected", "projected_low", "projected_high"]
    assert scores.select("observed", *now).rows() == latest.select("bookings", *now).rows()
    assert scores.select(later).equals(curves.filter(days_before=0).select(later))


def test_a_count_that_is_set_aside_is_shown_with_its_reason():
    spike = pl.col("departure").eq(day(210)) & observed_on().eq(day(190))
    table = changed(
        changed(changed(TABLE, observed_on() == day(195), 0), observed_on() == day(180), 2 * COUNT), spike, 300
    )
    aside = rmcore.forecast_bookings(table, NIGHT).drop_nulls("set_aside")
    assert sorted(aside.select(observed_on(), "set_aside").unique().rows()) == [
        (day(180), "too high"),
        (day(190), "spike"),
        (day(195), "zero"),
    ]
    assert aside.join(table, [*CURVE, "days_before"]).select((pl.col("bookings_right") == COUNT).all()).item()


def test_a_departure_that_is_not_in_the_data_has_a_row_and_is_not_called_normal():
    scores = rmcore.score_departures(TABLE.filter(pl.col("departure") != day(210)), NIGHT)
    row = row_of(scores, 210, "R / a")
    assert (row["observed"], row["score"], row["days_before"]) == (None, None, 10)
    assert row["expected"] == pytest.approx(150 * (1 - 10 / 48) ** 1.5, rel=0.06)
    assert "no row in the data" in row["reason"]


def test_a_retimed_train_keeps_its_history():
    large = changed(booking_table(241, DAILY, legs=("R / 0715",), seed=1), True, 4 * COUNT)
    table = pl.concat([TABLE, large])
    renamed = table.with_columns(
        leg=pl.when(pl.col("leg") == "R / 0715", pl.col("departure") > day(230))
        .then(pl.lit("R / 0719"))
        .otherwise("leg")
    )
    assert sorted(expected(renamed)) == pytest.approx(sorted(expected(table)))


def test_a_new_leg_has_the_pattern_of_its_group():
    late = pl.concat(
        [booking_table(241, DAILY, legs=(name,), seed=3).with_columns(COUNT**3 // 150**2) for name in ("East", "New")]
    )
    table = pl.concat([TABLE, late]).filter((pl.col("leg") != "New") | (observed_on() > day(197)))
    groups, is_new = pl.DataFrame({"leg": ["East", "New"], "group": "Late"}), pl.col("leg") == "New"

    def error(**settings):
        scores = rmcore.score_departures(table, NIGHT, **settings).filter(is_new)
        return (scores["observed"] - scores["expected"]).abs().mean()

    assert error(groups=groups) < 0.8 * error()


@pytest.mark.parametrize("closed", [pl.col("days_before") > 15, pl.col("days_before") < 15], ids=["late", "early"])
def test_past_weeks_that_were_not_on_sale_do_not_lower_it(closed):
    sales = COUNT.diff().over(CURVE).fill_null(COUNT)
    hit = pl.col("departure").is_between(day(140), day(190)) & closed
    table = TABLE.with_columns(sales=pl.when(hit).then(0).otherwise(sales)).with_columns(
        bookings=pl.col("sales").cum_sum().over(CURVE)
    )
    assert expected(table).sum() == pytest.approx(expected(TABLE).sum(), rel=0.02)


def test_the_projection_takes_in_the_fare_on_offer():
    random = np.random.default_rng(0)
    fares = random.lognormal(0, 0.3, 400)
    sales = random.poisson(np.where(np.array(DAILY) > 20, 2.0, 6 / fares[:, None] ** 1.5))
    table = pl.DataFrame(
        [("A", day(n), DAILY[at], count, 40 * fares[n]) for (n, at), count in np.ndenumerate(sales.cumsum(axis=1))],
        ["leg", "departure", "days_before", "bookings", "offered_price"],
        orient="row",
    )

    def error(rows):
        made = rmcore.score_departures(rows, day(355)).filter(pl.col("days_before") > 20)
        return made.join(table.filter(days_before=0), CURVE).select((pl.col("projected") - COUNT).abs().mean()).item()

    assert error(table) < 0.6 * error(table.drop("offered_price"))
    np.testing.assert_allclose(expected(table, day(355)), expected(table.drop("offered_price"), day(355)))


def test_weekly_counts_are_not_told_as_one_days_sales():
    table = booking_table(260, [56, 49, 42, 35, 28, 21, 14, 7, 0])
    rush = pl.col("departure").is_in([day(214), day(215)]) & (pl.col("days_before") <= 21)
    row = rmcore.find_incidents(changed(table, rush, COUNT + 90), NIGHT).row(0, named=True)
    assert row["since"] is None or row["since"] <= day(194)
    assert row["since"] is None or "last counts before" in row["reason"]


@pytest.mark.slow
@settings(max_examples=12)
@given(
    st.integers(0, 999), st.integers(0, 30), st.sampled_from([1, 7]), st.floats(0.6, 1), st.sampled_from([0.5, 1, 3])
)
def test_an_incidents_figures_are_those_of_the_data_and_of_its_departures(seed, back, every, kept, jump):
    night, days = TONIGHT - timedelta(back), tuple(range(42, -1, -every))
    table = SimulatedNetwork(4, 2, 120, days, short_lived=bool(seed % 2), seed=seed).table()
    table = changed(table, observed_on() >= night - timedelta(seed % 50), (COUNT * jump).round())
    table = changed(table, observed_on() == night - timedelta(seed % 5), 0).sample(fraction=kept, seed=seed)
    found, scores = rmcore.find_incidents(table, night, top=6), rmcore.score_departures(table, night)
    assert len(found)
    assert wrong_figures(found, rmcore.forecast_bookings(table, night), table, night) == []
    for row in found.to_dicts():
        own = scores.filter(
            pl.col("leg").is_in(row["legs"]),
            pl.col("departure").is_between(row["first_departure"], row["last_departure"]),
        )
        assert (row["departures"], row["on_the_books"]) == (len(own), own["observed"].sum())
        assert row["expected_on_the_books"] == pytest.approx(own["expected"].sum())


ROWS = st.tuples(st.sampled_from(["A", "A / 1", "A / 2"]), st.integers(0, 40), st.integers(0, 12))


@pytest.mark.slow
@settings(max_examples=60)
@given(st.dictionaries(ROWS, st.none() | st.integers(-3, 500), max_size=120), st.none() | st.integers(-5, 50))
def test_any_small_table_gives_curves_within_their_bands(counts, night):
    rows = [(leg, day(date), before, count) for (leg, date, before), count in counts.items()]
    table = pl.DataFrame(
        rows, {"leg": pl.String, "departure": pl.Date, "days_before": int, "bookings": float}, orient="row"
    )
    curves = rmcore.forecast_bookings(table, None if night is None else day(night))
    for name in ("expected", "projected"):
        assert curves[name].is_finite().all()
        assert curves.select(
            pl.col(name).is_between(pl.col(f"{name}_low") - 1e-9, pl.col(f"{name}_high") + 1e-9).all()
        ).item()
