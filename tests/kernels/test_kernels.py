"""Each compiled kernel against its plain twin, on the arguments that it gets in a small night and a small study."""

import copy
import importlib
from collections import defaultdict

import numpy as np
import polars as pl
import pytest
from numba.core.dispatcher import Dispatcher

import rmcore
from rmcore.base import robust
from rmcore.bookings.curves import leg_curves
from rmcore.incidents import search
from rmcore.screening.horizons import shortened_horizons
from tests.kernels.twins import ELSEWHERE, TWINS
from tests.samples import ROOT, booking_table, changed, day, observed_on

MODULES = [
    importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    for path in sorted((ROOT / "rmcore").rglob("*.py"))
    if path.name not in ("__init__.py", "__main__.py") and "from rmcore." in path.read_text(encoding="utf-8")
]
PLACES = [
    (module, name, each) for module in MODULES for name, each in vars(module).items() if isinstance(each, Dispatcher)
]


def name_of(kernel):
    return f"{kernel.py_func.__module__.removeprefix('rmcore.')}.{kernel.py_func.__name__}"


KERNELS = {name_of(kernel): kernel for _, _, kernel in PLACES}


def work():
    """Two trains with prices, gaps, a group that cancels, a late opening, a pay day, a spike and a collapse."""
    table = booking_table(150, days=tuple(range(14, -1, -1)), legs=("Coast 07:15", "Coast 09:15"), factors={143: 2})
    on_pay_days = ((observed_on().dt.day() == 25) * 30).cum_sum().over("leg", "departure")
    table = table.with_columns(pl.col("bookings") + on_pay_days, price=50.0 + pl.col("days_before") % 3)
    table = changed(table, (pl.col("departure") == day(60)) & (pl.col("days_before") < 5), pl.col("bookings") - 40)
    table = changed(table, pl.col("departure").is_between(day(80), day(90)) & (pl.col("days_before") > 6), 0.0)
    table = changed(table, (pl.col("departure") == day(30)) & (pl.col("days_before") == 9), 900.0)
    table = changed(table, observed_on() == day(110), pl.col("bookings") // 10).filter(observed_on() != day(40))
    rmcore.find_incidents(table, day(138), top=2)
    rmcore.score_departures(table, day(138), country="GB")
    shortened_horizons(leg_curves(table.filter(leg="Coast 07:15")), None)
    sold = rmcore.simulate(40, "dp", market={"capacity": 30, "intervals": 8, "demand": 40, "cancellations": 0.2})
    rmcore.simulate(5, market={"capacity": 30, "intervals": 8, "demand": 40})
    rmcore.detect(sold.curves, "pace")
    rmcore.detect(sold.curves, samples=2, gamma=0)
    rmcore.functional_depth(np.dstack([sold.curves, sold.revenue_curves]))


@pytest.fixture(scope="module")
def calls():
    """The first run compiles. In the second, Python's calls of kernels go through a recorder."""
    recorded = defaultdict(list)

    def recording(kernel):
        def call(*arguments):
            recorded[name_of(kernel)].append(copy.deepcopy(arguments))
            return kernel(*arguments)

        return call

    work()
    with pytest.MonkeyPatch.context() as patch:
        for module, name, kernel in PLACES:
            patch.setattr(module, name, recording(kernel))
        work()
    return recorded


def outcome(function, arguments):
    """Return what it returns, or else the arrays that it was given and may have changed."""
    arguments = copy.deepcopy(arguments)
    result = function(*arguments)
    if result is None:
        return [each for each in arguments if isinstance(each, np.ndarray)]
    return result if isinstance(result, tuple) else [result]


@pytest.mark.parametrize("name", TWINS)
def test_a_kernel_computes_what_its_twin_does(name, calls):
    assert calls[name]
    for arguments in calls[name][:: max(len(calls[name]) // 3, 1)]:
        for compiled, plain in zip(outcome(KERNELS[name], arguments), outcome(TWINS[name], arguments), strict=True):
            np.testing.assert_allclose(np.array(compiled, float), np.array(plain, float), rtol=1e-3, atol=1e-3)


def test_boxes_that_tie_with_the_last_one_kept_are_kept_too():
    found = np.zeros((2000, len(search._FOUND)), np.float32)
    for column, values in ((search._NIGHT, 3), (search._TIER, 2), (search._IS_HIGH, 2), (search._SCORE, 40)):
        found[:, column] = np.random.default_rng(column).integers(values, size=len(found))
    is_kept = search._is_among_strongest(found)
    assert 12 * search._KEPT_A_NIGHT < is_kept.sum() < len(found) / 2
    np.testing.assert_array_equal(is_kept, TWINS["incidents.search._is_among_strongest"](found))


@pytest.mark.parametrize("seed", range(20))
def test_quantiles_are_numpys_with_ties_and_gaps_and_in_any_order(seed):
    random = np.random.default_rng(seed)
    values = random.normal(0, random.choice([0.3, 3, 300]), (random.integers(1, 200), 4)).round()
    values[:, 1], values[:, 2] = np.sort(values[:, 1]), -np.sort(values[:, 2])
    values[random.random(values.shape) < random.choice([0, 0.3, 1])] = np.nan
    shares = random.permutation([0, 0.5, 1, *random.random(3)])
    plain = TWINS["base.robust._of_rows"](values.T, shares)
    np.testing.assert_allclose(robust.quantiles(values, *shares), plain, atol=1e-9)


@pytest.mark.parametrize("waves", [0.25, 0.5, 1, 2, 3, 6])
def test_a_smooth_series_is_halved_about_as_often_as_any(waves):
    """Bad pivots would each leave an edge, by the thousand."""
    known, is_edge = robust._known(np.cos(np.linspace(0, 2 * np.pi * waves, 20_000)))
    robust._quantile(known, is_edge, 0.5)
    assert is_edge.sum() < 60


def test_every_kernel_that_python_calls_has_a_twin(calls):
    assert [name for name in calls if name not in TWINS and not name.startswith(tuple(ELSEWHERE))] == []


def test_every_other_kernel_is_a_part_of_one_that_has(calls):
    reached = {name for name in KERNELS if name in TWINS or name.startswith(tuple(ELSEWHERE))}
    unread = list(reached)
    while unread:
        function = KERNELS[unread.pop()].py_func
        for each in map(function.__globals__.get, function.__code__.co_names):
            if isinstance(each, Dispatcher) and name_of(each) not in reached:
                reached.add(name_of(each))
                unread.append(name_of(each))
    assert set(KERNELS) - reached == set()
