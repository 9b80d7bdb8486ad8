import numpy as np

import rmcore
from tests import situations


def test_the_rush_after_a_late_opening_is_no_fault():
    network = situations.Network(legs=1, final=400)
    network.mean = np.where(network.ahead(-2, 60), 25 * network.since(3), network.mean)
    bookings, night = network.table(network.sales().cumsum(2))
    assert rmcore.forecast_bookings(bookings, night)["set_aside"].drop_nulls().is_empty()
