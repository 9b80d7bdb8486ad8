import itertools

import numpy as np
import polars as pl
import pytest
from scipy import stats

from benchmarks.response import demand_coverage
from rmcore import clean_history, score_departures, simulate
from rmcore.bookings.network import Network
from rmcore.control.programme import plan_offers
from rmcore.findings.shortlist import ranked
from rmcore.report.suggestions import no_limits
from rmcore.response.fare_classes import Candidates, OpenAlert, propose_for_alerts
from rmcore.scoring.settings import Pricing
from rmcore.simulation.proposal import RemainingSale, propose_limits
from rmcore.simulation.railway import EVENTS, TODAY, railway_export
from rmcore.sources.reading import read_export
from rmcore.sources.roles import Roles
from tests.briefings import forecast_of
from tests.samples import booking_table, changed, day, observed_on, row_of


def test_the_programme_is_the_best_of_all_policies_on_a_tiny_case():
    buying, fares = np.array([[0.02, 0.29], [0.1, 0.15], [0.28, 0.3]]), np.array([100.0, 15.0])

    def value(policy, step=0, left=2):
        if step == 3 or left == 0:
            return 0
        offer = policy[step][left - 1]
        chance = buying[step, offer] if offer >= 0 else 0
        return chance * (fares[offer] + value(policy, step + 1, left - 1)) + (1 - chance) * value(
            policy, step + 1, left
        )

    best = max(value(np.reshape(choices, (3, 2))) for choices in itertools.product((-1, 0, 1), repeat=6))
    offers, expected = plan_offers(buying, fares, 2)
    assert (expected, value(offers[:, 1:])) == pytest.approx((best, best))
    assert set(offers[:, 1:].ravel()) == {0, 1}


def exact_revenue_of_the_programme(demand):
    """Plan for the paper's 240 requests in 3,000 steps, and value that plan at 21 quantiles of the true Gamma law."""
    fares, edges = np.array([400, 300, 280, 240, 200, 185, 175]), np.linspace(0, 1, 3001)
    business, tourists = np.cumsum([[0.35, 0.1, 0.25, 0.15, 0.05, 0, 0], [0.05, 0.1, 0, 0.05, 0.1, 0.15, 0.5]], axis=1)
    late, early = np.diff(stats.beta.cdf(edges, 5, 2)), np.diff(stats.beta.cdf(edges, 2, 5))
    levels = stats.gamma.ppf((np.arange(21) + 0.5) / 21, demand**2 / 240, scale=240 / demand)[:, None]
    planned, earned = np.zeros(201), np.zeros((21, 201))
    for buying in (np.outer(late, business) + np.outer(early, tourists))[::-1] / 2:
        gains = 240 * buying * (fares - np.diff(planned)[:, None])
        offer = gains.argmax(axis=1)
        planned[1:] += gains.max(axis=1)
        earned[:, 1:] += levels * buying[offer] * (fares[offer] - np.diff(earned))
    return earned[:, -1].mean()


@pytest.mark.slow
def test_the_programme_earns_its_exact_value_and_adapting_earns_more_where_demand_is_higher():
    fixed, adaptive = ([simulate(6000, each, at).revenue.mean() for at in (240, 300)] for each in ("dp", "dp-adaptive"))
    assert fixed == pytest.approx([exact_revenue_of_the_programme(at) for at in (240, 300)], rel=0.003)
    assert adaptive[0] == pytest.approx(fixed[0], rel=0.001)
    assert adaptive[1] > 1.005 * fixed[1]


@pytest.mark.parametrize(
    "scenario", [{"arrivals": [[2, 5], [2, 5]]}, {"shares": [0.3, 0.7]}, {"volume": 1.6, "during": [0, 0.4]}]
)
def test_early_bookings_are_not_taken_for_more_demand(scenario):
    fixed, adaptive = (simulate(600, control, scenario=scenario).revenue.mean() for control in ("dp", "dp-adaptive"))
    assert adaptive >= 0.99 * fixed


@pytest.mark.parametrize("control", ["fcfs", "emsrb-mr", "dp"])
@pytest.mark.parametrize("demand", [180, 300])
def test_closed_classes_and_sell_outs_do_not_bias_the_demand_estimate(control, demand):
    coverage, bias = demand_coverage(control, demand, 30)
    assert 0.87 <= coverage <= 0.93
    assert abs(bias) < 0.015


def test_limits_are_proposed_where_they_gain_and_only_there():
    def proposal(limits, demand):
        rates = np.array([[0.02, 0.5, 0], [0.48, 0, 0]])
        outlook = RemainingSale(
            np.array([300.0, 100]), 100, np.array([0, 10]), np.array(limits), rates, 100.0, 100 / demand
        )
        return propose_limits(outlook, np.random.default_rng(0))

    assert proposal([100, 100], 240).limits.tolist()[1] < 30
    assert proposal([100, 100], 240).gain == pytest.approx(90 * 200, rel=0.15)
    assert proposal([100, 10], 240) is None


@pytest.mark.slow
def test_the_response_earns_more_on_high_demand_and_loses_nothing_on_regular():
    gains = [simulate(150, demand=d, response="offpace").revenue - simulate(150, demand=d).revenue for d in (240, 320)]
    assert gains[0].mean() >= -20
    assert gains[1].mean() > 400


def test_an_alert_has_its_projection_stake_and_sell_out_date():
    table = booking_table(260, factors={220: 2, 222: 0.5}).with_columns(capacity=240, price=10)
    scores = score_departures(table, day(200))
    high, low = row_of(scores, 220), row_of(scores, 222)
    assert (high["demand_ratio"], low["demand_ratio"]) == pytest.approx((2, 0.5), rel=0.25)
    assert high["projected"] == 240
    assert day(210) < high["sell_out_on"] <= day(220)
    assert low["revenue_at_stake"] == pytest.approx(10 * low["units_at_stake"])
    assert (high["suggestion"].split()[0], low["suggestion"].split()[0]) == ("Raise", "Lower")
    assert ranked(scores, "revenue")["departure"].to_list()[:2] == [day(220), day(222)]


@pytest.mark.slow
def test_real_fare_classes_get_nested_limits_or_a_reason(tmp_path):
    railway_export().write_parquet(tmp_path / "r.parquet")
    export = read_export(tmp_path / "r.parquet", Roles())
    classes, planted = export.classes, {(event.train, event.departure) for event in EVENTS}
    latest = score_departures(export.table, TODAY).select(
        "leg", "departure", "days_before", pl.col("direction") == "high"
    )
    alerts = tuple(OpenAlert(*row) for row in latest.rows() if row[:2] in planted)
    forecast = forecast_of(Network.known_on(TODAY, export.table))
    proposals = propose_for_alerts(Candidates(alerts, classes), forecast, Pricing(), 0)
    assert proposals.limits.n_unique(["leg", "departure"]) + len(proposals.declined) == len(EVENTS)
    assert len(proposals.limits) >= 4
    assert proposals.limits.select(pl.col("proposed_limit").diff().over("leg", "departure").max()).item() <= 0
    without = propose_for_alerts(Candidates(alerts, classes.drop("booking_limit")), forecast, Pricing(), 0)
    assert {no_limits(each.obstacle) for each in without.declined} == {
        "No limits are proposed: the data has no booking_limit."
    }


def test_clean_history_corrects_outliers_and_faults_and_keeps_the_rest():
    table = booking_table(factors={50: 2}).filter(observed_on() <= day(150))
    faulty = changed(table, observed_on() == day(100), 0.0)
    history = clean_history(faulty)
    assert history.select(table.columns).equals(faulty.filter(pl.col("departure") <= day(150)))
    outlier = history.filter(departure=day(50), days_before=0).row(0, named=True)
    assert (outlier["correction"], outlier["corrected"]) == ("outlier", pytest.approx(150, rel=0.08))
    bridged = history.filter(correction="data fault", days_before=7).join(table, ["departure", "days_before"])
    assert bridged["corrected"].item() == pytest.approx(bridged["bookings_right"].item(), rel=0.1)
    assert (
        history.filter(pl.col("correction").is_null())
        .select(pl.col("corrected") == pl.col("bookings"))
        .to_series()
        .all()
    )
