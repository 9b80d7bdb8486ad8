from dataclasses import replace

import numpy as np
import pytest

from benchmarks.sell_up import ASSUMED, DEMAND, history_of, revenue, sell
from rmcore.report.suggestions import sell_up_words
from rmcore.response.sell_up import SellUp, estimate_sell_up
from rmcore.scoring.settings import Pricing


@pytest.mark.parametrize("true", [(1.15, 1.3), (1.6, 1.6)])
def test_it_is_recovered_though_busy_departures_close_classes_sooner(true):
    estimates = [estimate_sell_up("A", history_of(true, seed), ASSUMED) for seed in range(5)]
    markups = np.median([(each.early, each.late) for each in estimates], axis=0) - 1
    assert markups == pytest.approx(np.array(true) - 1, rel=0.2)
    assert sell_up_words(estimates[0]).startswith("Estimated from this leg's history")


def test_the_assumption_stands_where_the_data_cannot_tell():
    never_closed = sell((1.6, 1.6), np.full(100, DEMAND / 3), 0, np.full(4, 200)).history
    history = history_of((1.6, 1.6), 0)
    short = replace(history, sold=history.sold[:5], limits=history.limits[:5])
    assert {estimate_sell_up("A", each, ASSUMED) for each in (never_closed, short)} == {SellUp("A", *ASSUMED)}
    assert sell_up_words(SellUp("A", *ASSUMED)).startswith("Assumed")


def test_learning_it_earns_nearly_as_much_as_knowing_it():
    true = (1.8, 3.0)
    ways = Pricing(sell_up=true, learn_sell_up=False), Pricing(), Pricing(learn_sell_up=False)
    knowing, learning, assuming = (revenue(true, way, 0, count=10) for way in ways)
    assert assuming < learning
    assert learning >= 0.98 * knowing
