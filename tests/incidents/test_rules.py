"""Each rule that `benchmarks.rules` can switch off, with a case that goes worse without it.

A case says whether it went right, or gives the log of how rare the real incident is, or how common the false one.
"""

import numpy as np
import pytest

from benchmarks.rules import WITHOUT, changed
from rmcore.bookings.network import Network
from rmcore.forecast import tuning as of_forecast
from rmcore.forecast.network import Assumptions, FittedBatches, forecast_network
from rmcore.incidents import tuning as of_scan
from rmcore.incidents.finding import incidents_in
from rmcore.incidents.groups_and_calendar import GroupsAndCalendar
from rmcore.incidents.settings import IncidentBudget
from rmcore.screening.mask import ScreenedBatches
from tests import situations
from tests.situations import NIGHT


def curves(network, sales):
    return Network.known_on(NIGHT, network.table(sales.cumsum(2))[0])


def expected_final(network, changes, ahead):
    fit = forecast_network(network, Assumptions(tuning=changed(of_forecast.TUNING, changes))).routes[0].fit
    return fit.expected[fit.panel.departures == fit.panel.night + ahead][0, -1]


def listed(network, changes, top):
    given, tuning = Assumptions(tuning=changed(of_forecast.TUNING, changes)), changed(of_scan.TUNING, changes)
    fitted = FittedBatches(ScreenedBatches(network), given)
    return incidents_in(fitted, GroupsAndCalendar(), IncidentBudget(top=top), tuning).listed


def touches(incident, first, last):
    return (incident.first_departure - NIGHT).days <= last and (incident.last_departure - NIGHT).days >= first


def is_first(network, changes, first, last):
    """Return the list's first incident, if it is on about those days ahead."""
    (top,) = listed(network, changes, 1)
    is_tight = (top.last_departure - top.first_departure).days <= 2 * (last - first + 1)
    return top if touches(top, first, last) and is_tight else None


def chance_of_a_rise(network, changes, first, last):
    found = listed(network, changes, 5)
    return min((each.by_chance for each in found if each.is_high and touches(each, first, last)), default=10)


def by_booking_day(network, spread):
    days = (network.booked_on - network.booked_on.min()).astype(int)
    return network.rng.lognormal(0, spread, days.max() + 1)[days]


def last_year(changes):
    network = situations.Network(legs=1, history=500)
    network.mean *= np.where(network.ahead(30 - 364, 50 - 364) | network.ahead(30, 50), 2, 1)
    return expected_final(curves(network, network.sales()), changes, 40) > 150


def closed_sales(changes):
    network = situations.Network(legs=1)
    network.mean *= ~(network.ahead(-170, -20) & (network.days_before < 10))
    return expected_final(curves(network, network.sales()), changes, 40) > 110


def outliers_pulled_in(changes):
    network = situations.Network(legs=1, history=100)
    network.mean *= np.where(network.ahead(-23, -23), 20, 1)
    return expected_final(curves(network, network.sales()), changes, 40) < 130


def retimed_trains(changes):
    network = situations.Network(legs=3)
    network.legs = ["Coast / 0700", "Coast / 0705", "Coast / 1200"]
    network.mean[:2] *= 3
    counts = network.sales().cumsum(2).astype(float)
    counts[0], counts[1] = (
        np.where(network.ahead(60, 60), np.nan, counts[0]),
        np.where(network.ahead(60, 60), counts[1], np.nan),
    )
    table = network.table(counts)[0]
    return expected_final(Network.known_on(NIGHT, table), changes, 60) == pytest.approx(360, rel=0.1)


def with_a_surge(factor=1.8, legs=1, **settings):
    """Four near dates of the first leg have sold faster for a week."""
    network = situations.Network(legs=legs, **settings)
    network.mean[0] *= np.where(network.since(7) & network.ahead(5, 8), factor, 1)
    return network


def the_tail_of_a_cell(changes):
    network = with_a_surge()
    sales = network.sales() + 30 * (network.rng.random(network.mean.shape) < 0.02)
    return is_first(curves(network, sales), changes, 5, 8)


def the_tail_of_a_day(changes):
    network = situations.Network(legs=1)
    network.mean *= by_booking_day(network, 0.3) * np.where(network.since(1), 4, 1)
    return np.log(chance_of_a_rise(curves(network, network.sales()), changes, 0, 60))


def shares_of_the_day(changes):
    network = situations.Network(legs=1, final=1000)
    network.mean *= by_booking_day(network, 0.4) * np.where(network.since(3) & network.ahead(5, 18), 1.4, 1)
    network.mean[..., 0] = network.rng.uniform(0, 600, len(network.dates))
    return -np.log(chance_of_a_rise(curves(network, network.sales()), changes, 5, 18))


def flanks(changes):
    network = situations.Network(legs=1, final=1000)
    season = 300 * np.sin(np.arange(len(network.dates)) / 20)
    network.mean[..., 0] = 1000 + season + 600 * network.ahead(5, 6)[:, 0]
    return -np.log(chance_of_a_rise(curves(network, network.sales()), changes, 5, 6))


def small_excesses(changes):
    network = with_a_surge(1.3, legs=2, final=1200)
    network.mean[1] *= np.where(network.since(3) & network.ahead(20, 21), 0.12, 0.005)
    return is_first(curves(network, network.sales()), changes, 5, 8)


def levelling(changes):
    network = situations.Network(legs=40, history=150)
    network.mean *= np.where(network.since(2) & network.ahead(5, 8), 1.2, 1)
    sales = network.sales() + 8 * (network.rng.random(network.mean.shape) < 0.01)
    return -np.log(chance_of_a_rise(curves(network, sales), changes, 5, 8))


def the_handicap(changes):
    network = situations.Network(legs=2)
    network.mean[0] *= np.where(network.since(2) & network.ahead(5, 8), 2.5, 1)
    network.mean[1] *= np.where(network.since(10) & ~network.since(4) & network.ahead(20, 23), 2.2, 1)
    return is_first(curves(network, network.sales()), changes, 5, 8)


def the_far_handicap(changes):
    network = with_a_surge(2.0, legs=2, horizon=90)
    network.mean[1] *= np.where(network.since(3) & network.ahead(80, 83), 8, 1)
    return is_first(curves(network, network.sales()), changes, 5, 8)


def clusters(changes):
    network = situations.Network(legs=24)
    network.legs = [f"L{number}" for number in range(24)]
    network.mean[::6] *= network.rng.lognormal(0, 0.12, len(network.dates))[:, None]
    network.mean[::6] *= by_booking_day(network, 0.12)
    network.mean[::6] *= np.where(network.since(3) & network.ahead(5, 8), 1.9, 1)
    found = is_first(curves(network, network.sales()), changes, 5, 8)
    return found is not None and len(found.legs) == 4


@pytest.mark.slow
@pytest.mark.parametrize("rule", [rule for rule in WITHOUT if WITHOUT[rule]])
def test_a_case_needs_the_rule(rule):
    case = globals()[rule.replace(" ", "_")]
    with_it, without = case({}), case(WITHOUT[rule])
    if isinstance(with_it, float):
        assert with_it > without + np.log(2)
    else:
        assert with_it
        assert not without
