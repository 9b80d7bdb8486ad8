import polars as pl
import pytest

from rmcore.findings.watch import Rule, matches
from rmcore.store.nights.rules import figures_on
from tests.samples import day

COUNTS = [(400, 20, 10), (400, 10, 50), (400, 9, 30), (400, 8, 99), (405, 21, 0), (405, 14, 70), (36, 9, 20)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "values", "unknown"),
    [
        ({"measure": "load_factor", "threshold": 30}, [70, 30], 0),
        ({"measure": "load_factor", "threshold": 30, "fewest_days_before": 10}, [70], 0),
        ({"measure": "on_the_books", "comparison": "at most", "threshold": 30, "most_days_before": 9}, [30], 0),
        ({"measure": "pickup", "threshold": -99}, [10, -20], 0),
        ({"measure": "pickup", "threshold": 0, "days": 11}, [20], 1),
        ({"measure": "cancellations", "threshold": 20}, [20], 0),
        ({"measure": "against_last_year", "threshold": 0}, [50], 1),
    ],
)
def test_a_rule_sees_only_what_was_known_and_counts_what_it_cannot_check(load, home, rule, values, unknown):
    rows = [("A", day(number), days, count, 100) for number, days, count in COUNTS]
    load(pl.DataFrame(rows, ["leg", "departure", "days_before", "bookings", "capacity"], orient="row"), force=True)
    found = matches(Rule(**rule), figures_on(home, Rule(**rule), None, day(391)))
    assert (found.departures["value"].to_list(), found.unknown) == (values, unknown)


def test_cancellations_in_a_log_of_sales_are_not_hidden_by_that_days_bookings(load, home):
    load(
        "departure,booked on,seats,cancelled on\n2024-03-01,2024-02-01,25,2024-02-10\n2024-03-01,2024-02-10,30,\n",
        incremental=False,
    )
    rule = Rule(measure="cancellations", threshold=20)
    assert matches(rule, figures_on(home, rule, None, day(40))).departures["value"].to_list() == [25]
