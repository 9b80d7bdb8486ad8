import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rmcore import InputError, booking_limits, simulate
from rmcore.market.demand import REGULAR, STEPS_PER_INTERVAL, Market, Scenario, request_rates
from rmcore.market.forecast import exact_forecast, simulated_forecast
from rmcore.market.requests import draw_requests
from rmcore.simulation.selling import Sale

ROOMY = {"capacity": 2000}


def test_curves_under_the_published_limits_have_the_known_moments():
    curves = simulate(8000, limits=[200, 157, 134, 105, 81, 62, 45]).curves[:, [4, 9, 19, 29]]
    assert curves.mean(axis=0) == pytest.approx([30.1, 60.0, 105.5, 151.0], abs=0.35)
    assert curves.std(axis=0) == pytest.approx([5.8, 5.0, 7.7, 7.6], abs=0.25)


def plain_revenue(limits, demand, departures=1500):
    """The paper's market from its text, customer by customer."""
    random, fares, total = np.random.default_rng(0), np.array([400, 300, 280, 240, 200, 185, 175]), 0
    types = (((5, 2), (0.35, 0.1, 0.25, 0.15, 0.05, 0, 0, 0.1)), ((2, 5), (0.05, 0.1, 0, 0.05, 0.1, 0.15, 0.5, 0.05)))
    for level in random.gamma(demand**2 / 240, 240 / demand, departures):
        customers = []
        for arrival, willingness in types:
            count = random.poisson(level / 2)
            customers += zip(random.beta(*arrival, count), random.choice(8, count, p=willingness), strict=True)
        sold = 0
        for _, dearest in sorted(customers):
            # The cheapest classes fill first, so every sale so far counts against each limit that is not yet reached.
            cheapest = sum(sold < limit for limit in limits) - 1
            if dearest <= cheapest:
                sold, total = sold + 1, total + fares[cheapest]
    return total / departures


@pytest.mark.slow
@pytest.mark.parametrize(
    ("control", "demand"), [("fcfs", 180), ("emsrb", 240), ("emsrb-mr", 300), ("emsrb-mr-hull", 240)]
)
def test_revenue_is_that_of_a_plain_simulation(control, demand):
    mean = 240 * np.array([0.2, 0.1, 0.125, 0.1, 0.075, 0.075, 0.25])
    limits = booking_limits([400, 300, 280, 240, 200, 185, 175], mean, mean + mean**2 / 240, 200, control).tolist()
    assert simulate(8000, control, demand).revenue.mean() == pytest.approx(plain_revenue(limits, demand), rel=0.008)


def test_volume_outliers_keep_the_variance_of_demand():
    demand = simulate(20_000, demand=300).demand
    assert (demand.mean(), demand.var()) == pytest.approx((300, 240), rel=0.03)


def test_arrivals_follow_their_beta_laws_with_any_number_of_types():
    market = ROOMY | {
        "fares": [9],
        "shares": [0.2, 0.3, 0.5],
        "arrivals": [[1, 1], [8, 2], [0.5, 3]],
        "willingness": [[1], [1], [0.5]],
    }
    times = np.arange(1, 31) / 30
    expected = 240 * (0.2 * times + 0.3 * stats.beta.cdf(times, 8, 2) + 0.25 * stats.beta.cdf(times, 0.5, 3))
    assert simulate(5000, "fcfs", market=market).curves.mean(axis=0) == pytest.approx(expected, rel=0.01)


def test_a_surge_in_part_of_the_horizon_touches_only_that_part():
    usual, surged = (
        np.diff(simulate(4000, "fcfs", market=ROOMY, scenario=scenario).curves.mean(axis=0)[[9, 19, 29]], prepend=0)
        for scenario in ({}, {"volume": 2, "during": [1 / 3, 2 / 3]})
    )
    assert surged / usual == pytest.approx([1, 2, 1], rel=0.02)


@given(st.lists(st.integers(0, 12), min_size=6, max_size=6), st.booleans(), st.integers(0, 99), st.integers(0, 30))
def test_selling_agrees_with_a_plain_loop_and_can_pause(cuts, nested, seed, pause):
    market, limits = Market(capacity=12, demand=20, variance=20), np.array([12, *sorted(cuts, reverse=True)])
    requests = draw_requests(market, REGULAR, 1, [seed])
    sold, expected = np.zeros(7, int), np.zeros((30, 7), int)
    for time, dearest in zip(requests.times, requests.dearest, strict=True):
        if nested:
            is_open = [all(sold[k:].sum() < limits[k] for k in range(j + 1)) for j in range(7)]
        else:
            is_open = sold < limits - np.append(limits[1:], 0)
        if any(is_open) and dearest <= (cheapest := np.flatnonzero(is_open)[-1]):
            sold[cheapest] += 1
            expected[int(time) // STEPS_PER_INTERVAL :, cheapest] += 1
    sale = Sale(requests, market.fares, 12, request_rates(market))
    for until in (pause, 30):
        sale.under_limits(until, limits, nested=nested)
    assert (sale.result.by_class[0] == expected).all()


def test_controls_face_the_same_requests_on_any_number_of_threads(monkeypatch):
    first = simulate(4500, "emsrb", seed=3)
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    assert (simulate(4500, "emsrb", seed=3).curves == first.curves).all()
    assert (simulate(4500, "fcfs", seed=3).curves[:, 2] == first.curves[:, 2]).all()


def test_a_simulated_forecast_tends_to_the_exact_one():
    scenario = Scenario(shares=(0.7, 0.3), volume=1.2)
    exact, simulated = exact_forecast(Market(), scenario), simulated_forecast(Market(), scenario, 20_000, 0)
    assert simulated.mean == pytest.approx(exact.mean, rel=0.01)
    assert simulated.variance == pytest.approx(exact.variance, rel=0.04)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"demand": -1}, "demand"),
        ({"market": {"shares": [0.5, 0.6]}}, "add up to 1"),
        ({"market": {"fares": [1, 2]}}, "dearest first"),
        ({"scenario": {"shares": [1]}}, "each customer type"),
        ({"limits": [200, 100]}, "7 fares"),
    ],
)
def test_an_impossible_market_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        simulate(5, **settings)
