"""Markets beyond the paper's, and markets that are fitted to a leg."""

import numpy as np
import polars as pl
import pytest

import rmcore
from benchmarks.real_data import whole_table
from rmcore.market.demand import REGULAR, Market
from rmcore.market.forecast import exact_forecast, simulated_forecast

ROOMY = {"capacity": 2000}
BUYERS = 240 * 0.925
WEEKDAYS = [1, 1, 1, 1, 1.4, 0.7, 0.9]


def as_table(sold):
    count, intervals = sold.curves.shape
    return pl.DataFrame(
        {
            "leg": "A",
            "departure": np.repeat(np.datetime64("2024-01-01") + np.arange(count), intervals),
            "days_before": np.tile(np.arange(intervals)[::-1], count),
            "bookings": sold.curves.ravel(),
        }
    )


def finals(count, **market):
    return rmcore.simulate(count, "fcfs", market=ROOMY | market).curves[:, -1]


def test_the_papers_market_sells_what_the_last_release_did():
    """The figures are from commit 0fece8b."""
    earned = [rmcore.simulate(100, control, seed=1).revenue.sum() for control in ("emsrb-mr", "dp", "dp-adaptive")]
    assert earned == [3390060, 4058525, 4057550]


def test_demand_follows_the_weekday_the_season_and_the_trend():
    assert finals(2800, weekdays=WEEKDAYS).reshape(-1, 7).mean(axis=0) / BUYERS == pytest.approx(WEEKDAYS, abs=0.02)
    by_season = finals(365, season=0.4, peak=100) / BUYERS
    assert [by_season[85:116].mean(), by_season[268:299].mean()] == pytest.approx([1.4, 0.6], abs=0.06)
    growing = finals(730, trend=0.5)
    assert growing[365:].mean() / growing[:365].mean() == pytest.approx(1.5, abs=0.03)


def test_cancellations_free_their_seats():
    evenly = {"shares": [1], "arrivals": [[1, 1]], "fares": [100], "willingness": [[1]], "cancellations": 0.5}
    assert finals(2000, **evenly).mean() == pytest.approx(240 * 0.5 / np.log(2), rel=0.01)
    full = rmcore.simulate(200, "fcfs", market=evenly | {"capacity": 50}).curves
    assert full.max() == 50 and (np.diff(full) < 0).any()
    assert full[:, -1].mean() > 48


def test_the_forecast_knows_each_types_own_scatter():
    market = Market(scatter=(0.5, 0.2))
    drawn, exact = simulated_forecast(market, REGULAR, 8000, 0), exact_forecast(market)
    assert drawn.variance == pytest.approx(exact.variance, rel=0.08)
    assert drawn.mean == pytest.approx(exact.mean, rel=0.02)


def test_dated_detectors_take_the_calendar_out():
    study = {"replications": 1, "departures": 300, "intervals": [30], "scenarios": [{"volume": 1.5}]}
    study |= {"markets": [ROOMY | {"season": 0.5, "weekdays": WEEKDAYS}], "controls": ["fcfs"]}
    results = rmcore.run_study(study | {"detectors": [{"method": "pace", "dated": [False, True]}]})
    as_they_are, dated = results.tables["hindsight"].filter(metric="auc")["mean"]
    assert as_they_are < 0.8 and dated > 0.95
    assert results.samples().filter("is_outlier")["departure"].dt.month().n_unique() > 5


@pytest.mark.parametrize("capacity", [2000, 210])
def test_a_fit_recovers_the_simulators_market(capacity):
    fit = rmcore.fit_market(as_table(rmcore.simulate(700, "fcfs", seed=2, market={"capacity": capacity})), "A")
    assert fit.demand == pytest.approx(BUYERS, rel=0.02)
    assert fit.variance**0.5 / fit.demand == pytest.approx(240**-0.5, rel=0.2)
    assert np.array(sorted(fit.arrivals)) == pytest.approx(np.array([[2, 5], [5, 2]]), rel=0.1)
    assert (fit.cancellations, fit.season, fit.weekdays, fit.scatter) == (0, 0, None, None)
    assert ("capacity" in fit.estimated) == (fit.capacity == capacity) == (capacity == 210)
    assert {"fares", "willingness"} <= set(fit.assumed)


def test_a_fit_recovers_the_calendar_and_the_cancellations():
    true = ROOMY | {"season": 0.3, "peak": 60, "weekdays": WEEKDAYS, "cancellations": 0.3}
    fit = rmcore.fit_market(as_table(rmcore.simulate(730, "fcfs", market=true)), "A")
    assert (fit.season, fit.peak / 365, fit.cancellations) == pytest.approx((0.3, 60 / 365, 0.3), abs=0.04)
    assert fit.weekdays == pytest.approx(WEEKDAYS, abs=0.04)
    assert fit.demand == pytest.approx(BUYERS, rel=0.04)


def test_a_fit_finds_the_fares_that_were_paid_and_how_sales_fall_with_them():
    random = np.random.default_rng(0)
    offered = random.choice([50.0, 80.0, 120.0], (300, 20))
    sales = random.poisson(8 * np.exp(-0.03 * (offered - 50)) * random.gamma(20, 1 / 20, (300, 1)))
    sold = rmcore.Simulation(sales.cumsum(axis=1)[:, :, None], np.ones(1), np.ones(300), sales)
    paid = (sales * offered).cumsum(axis=1) / sold.curves.clip(1)
    fit = rmcore.fit_market(as_table(sold).with_columns(price=paid.ravel(), offered_price=offered.ravel()), "A")
    shares = np.exp(-0.03 * np.array([70, 30, 0])) / np.exp(-0.03 * np.array([70, 30, 0])).sum()
    would_pay_120 = shares @ np.exp(-0.03 * np.array([0, 40, 70]))
    assert fit.fares == (120, 80, 50) and "willingness" in fit.estimated
    assert fit.willingness[0][0] == pytest.approx(would_pay_120, abs=0.02)


def test_a_main_trains_market_looks_like_the_departures_that_it_was_not_fitted_to(real_data):
    leg = whole_table(real_data, "railway").filter(leg="rb / bb / 757")
    is_odd = pl.col("departure").rank("dense") % 2 == 1
    simulated = rmcore.simulate(3000, market=rmcore.fit_market(leg.filter(is_odd), "rb / bb / 757")).curves[:, -61:]
    others = leg.filter(~is_odd, pl.col("days_before") <= 60).group_by("days_before")
    real = others.agg(mean=pl.mean("bookings"), spread=pl.std("bookings")).sort("days_before", descending=True)
    assert simulated.mean(axis=0) == pytest.approx(real["mean"].to_numpy(), rel=0.1)
    assert simulated.std(axis=0) == pytest.approx(real["spread"].to_numpy(), rel=0.25)


@pytest.mark.parametrize(("leg", "count", "message"), [("B", 20, 'no leg "B"'), ("A", 5, "5 finished departures")])
def test_a_leg_that_cannot_be_fitted_is_refused(leg, count, message):
    with pytest.raises(rmcore.InputError, match=message):
        rmcore.fit_market(as_table(rmcore.simulate(count)), leg)
