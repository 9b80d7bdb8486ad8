import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rmcore import InputError, booking_limits
from rmcore.studies import published

FARES = [400, 300, 280, 240, 200, 185, 175]
every_method = pytest.mark.parametrize("method", ["fcfs", "emsrb", "emsrb-mr", "emsrb-mr-hull"])


@pytest.mark.parametrize(("demand", "method"), published.LIMITS)
def test_the_published_forecasts_give_the_published_limits(demand, method):
    limits = booking_limits(FARES, published.FORECAST_MEANS[demand], published.FORECAST_VARIANCES[demand], 200, method)
    assert np.abs(limits - published.LIMITS[demand, method]).max() <= (0 if demand == 240 else 2)


@every_method
def test_with_demand_only_in_the_cheapest_class_it_is_open(method):
    assert booking_limits([300, 200, 100], [0, 0, 50], [0, 0, 50], 80, method).tolist() == [80, 80, 80]


@pytest.mark.parametrize("method", ["emsrb-mr", "emsrb-mr-hull"])
def test_a_class_that_only_dilutes_revenue_is_closed(method):
    assert booking_limits([400, 100], [50, 10], [50, 10], 200, method).tolist() == [200, 0]


@every_method
@given(
    st.lists(st.tuples(st.integers(1, 500), st.integers(0, 90), st.integers(0, 90)), min_size=1, max_size=8),
    st.integers(0, 300),
)
def test_limits_start_at_capacity_and_never_rise(method, classes, capacity):
    limits = booking_limits(*np.transpose(sorted(classes, reverse=True)), capacity, method)
    assert limits[0] == capacity
    assert (np.diff(limits, append=0) <= 0).all()


@pytest.mark.parametrize(
    ("fares", "mean", "message"),
    [
        ([100, 200], [1, 1], "dearest first"),
        ([2, 1], [1, -1], "negative"),
        ([2, 1], [1, None], "missing"),
        ([2, 1], [1], "each class"),
    ],
)
def test_faulty_forecasts_are_refused(fares, mean, message):
    with pytest.raises(InputError, match=message):
        booking_limits(fares, mean, [1, 1], 10)
