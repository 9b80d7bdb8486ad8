"""What followed an action."""

import polars as pl
import pytest

from benchmarks.actions import effects_of
from rmcore.findings.outcomes import by_departure, by_key
from tests.samples import day


def test_the_bookings_since_are_set_beside_the_projection_for_the_same_days():
    path = {
        "days_before": [7, 3, 0],
        "projected": [10.0, 16, 20],
        "projected_low": [10.0, 13, 15],
        "projected_high": [10.0, 19, 25],
    }
    counts = {"bookings": [10, 21, None], "revenue": [500.0, 940, None]}
    paths = pl.DataFrame({"key": "k", "leg": "A", "departure": day(9), "price": 50.0, **path, **counts})
    row = by_key(by_departure(paths)).row(0, named=True)
    assert [row[name] for name in ("units", "projected", "projected_low", "projected_high")] == [11, 6, 3, 9]
    assert [row[name] for name in ("revenue", "revenue_projected", "final_projected", "finished")] == [440, 300, 20, 0]


@pytest.mark.slow
@pytest.mark.parametrize("lift", [0, 0.4])
def test_an_action_shows_the_gain_that_it_brought_and_no_other(home, lift):
    effect, added = effects_of(home, lift, seed=100)
    assert effect.findings >= 8
    assert effect.gain.low <= added <= effect.gain.high
    assert (effect.gain.low > 0) == (lift > 0)
