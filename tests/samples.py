"""Small inputs that several tests share."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

ROOT = Path(__file__).parent.parent
FORMS = ROOT / "tests/forms"
REFERENCE = ROOT / "tests/reference"
DAYS = [56, 42, 35, 28, 21, 14, 10, 7, 4, 2, 1, 0]
START = date(2024, 1, 1)


def reference_curves():
    return np.loadtxt(REFERENCE / "curves.csv", delimiter=",", skiprows=1)


def clean_curves(count=500, length=30, seed=0):
    random = np.random.default_rng(seed)
    return random.poisson(5 * random.gamma(240, 1 / 240, (count, 1)), (count, length)).cumsum(axis=1).astype(float)


def day(number):
    return START + timedelta(number)


def booking_table(count=200, days=DAYS, legs=("A",), factors=None, seed=0):
    """Daily departures from START with busy Fridays. `factors` multiplies the demand of the numbered departures."""
    random = np.random.default_rng(seed)
    demand = np.where(np.arange(count) % 7 == 4, 210.0, 150.0)
    for number, factor in (factors or {}).items():
        demand[number] *= factor
    shares = np.diff((1 - np.array(days) / (1.2 * days[0])) ** 1.5, prepend=0)
    keys = {"departure": [day(n) for n in range(count) for _ in days], "days_before": list(days) * count}
    return pl.concat(
        pl.DataFrame({"leg": leg, **keys, "bookings": random.poisson(demand[:, None] * shares).cumsum(1).ravel() * 1.0})
        for leg in legs
    )


def observed_on():
    return pl.col("departure") - pl.duration(days="days_before")


def changed(table, where, bookings):
    return table.with_columns(bookings=pl.when(where).then(bookings).otherwise("bookings"))


def row_of(scores, number, leg="A"):
    return scores.filter(leg=leg, departure=day(number)).row(0, named=True)


EXPORTS = FORMS.with_name("exports")


def assert_gives(table, name):
    """Each row of the right table is there with its values, and there is no other leg or departure."""
    right = pl.read_csv(EXPORTS / name, try_parse_dates=True).cast({"bookings": pl.Float64})
    found = right.select("leg", "departure", "days_before").join(
        table, ["leg", "departure", "days_before"], "left", maintain_order="left"
    )
    assert found.select(right.columns).rows() == right.rows()
    assert set(table.select("leg", "departure").rows()) == set(right.select("leg", "departure").rows())
