"""What `find_incidents` finds, and what it must not."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rmcore
from rmcore.base.days import day_number
from rmcore.bookings.network import Network
from rmcore.evaluation.events import EventKind, PlantedEvent, Region
from rmcore.evaluation.incidents import first_rows_of_scan, is_found
from rmcore.forecast.network import Assumptions, FittedBatches
from rmcore.incidents.finding import incidents_in
from rmcore.incidents.groups_and_calendar import GroupsAndCalendar
from rmcore.incidents.settings import IncidentBudget
from rmcore.screening.mask import ScreenedBatches
from rmcore.simulation.network import TONIGHT, SimulatedNetwork
from tests.samples import booking_table, changed, day, observed_on

NETWORK = SimulatedNetwork(legs=10, history=200).table()
ROUTE = [f"R01 / {hour:02}00" for hour in (6, 9, 12, 15, 18)]
ON_ROUTE = pl.col("leg").is_in(ROUTE)
CURVE = ("leg", "departure")


def ahead(days):
    return TONIGHT + timedelta(days)


def departing(first, last):
    return pl.col("departure").is_between(ahead(first), ahead(last))


def with_pickup(table, where, factor):
    pickup = pl.col("bookings").diff().over(CURVE).fill_null(0)
    extra = pl.when(where).then((factor - 1) * pickup).otherwise(0)
    return table.with_columns(extra=extra).with_columns(
        bookings=(pl.col("bookings") + pl.col("extra").cum_sum().over(CURVE)).round()
    )


def first_row(table, **settings):
    return rmcore.find_incidents(table, TONIGHT, **settings).row(0, named=True)


@pytest.mark.slow
def test_nine_planted_incidents_in_ten_are_in_the_first_three_rows():
    """The manual has 91%, and 69% for the hardest kind."""
    network, night = Network.known_on(TONIGHT, NETWORK), day_number(TONIGHT)
    found = [
        [
            is_found(
                PlantedEvent.drawn(kind, network.legs, night, np.random.default_rng(seed)), network, first_rows_of_scan
            )
            for seed in range(5)
        ]
        for kind in EventKind
    ]
    assert np.mean(found) >= 0.88


def test_a_row_counts_only_if_it_points_the_right_way_and_fits():
    legs, night = Network.known_on(TONIGHT, NETWORK).legs, day_number(TONIGHT)
    planted = Region(ROUTE, night + 1, night + 10, is_high=True)
    rows = [(1, 20, True), (1, 21, True), (1, 2, True), (1, 1, True), (1, 10, False)]
    counts = [planted.is_found_by(Region(ROUTE, night + a, night + b, is_high), legs) for a, b, is_high in rows]
    assert counts == [True, False, True, False, False]


def test_cancellations_get_their_extent_their_start_and_their_figures():
    staying = 0.9 ** (observed_on() - ahead(-3)).dt.total_days().clip(0)
    table = changed(NETWORK, ON_ROUTE & departing(3, 6), (pl.col("bookings") * staying).round())
    row = first_row(table)
    assert (row["legs"], row["first_departure"], row["last_departure"]) == (ROUTE, ahead(3), ahead(6))
    assert (row["since"], row["kind"], row["direction"], row["departures"]) == (ahead(-2), "cancellations", "low", 20)
    counts = table.filter(ON_ROUTE, departing(3, 6))
    now, before = (counts.filter(observed_on() == night)["bookings"].sum() for night in (TONIGHT, ahead(-3)))
    assert row["observed"] == now - before
    assert row["units_at_stake"] == pytest.approx(row["observed"] - row["expected"])
    assert row["title"] == "R01 (5 legs), 5 to 8 Jun 2025"


@pytest.mark.slow
@pytest.mark.parametrize("days", [3, 10, 25])
def test_a_slump_of_the_whole_network_is_one_incident_and_is_not_absorbed(days):
    found = rmcore.find_incidents(with_pickup(NETWORK, observed_on() > ahead(-days), 0.1), TONIGHT)
    row = found.row(0, named=True)
    assert (len(row["legs"]), row["direction"]) == (10, "low")
    assert row["departures"] > 600
    assert abs((row["since"] - ahead(1 - days)).days) <= 2
    assert len(found.filter(direction="low")) <= 2


@pytest.mark.slow
def test_regular_demand_keeps_to_the_budget():
    tables = [SimulatedNetwork(legs=10, history=250, seed=seed).table() for seed in range(4)]
    nights = (ScreenedBatches(Network.known_on(ahead(-back), each)) for each in tables for back in range(0, 90, 15))
    budget = IncidentBudget(false_incidents=2)
    lists = (incidents_in(FittedBatches(each, Assumptions()), GroupsAndCalendar(), budget) for each in nights)
    chances = [np.array([incident.by_chance for incident in each.listed]) for each in lists]
    assert 0.3 <= np.mean([(each <= 0.5).sum() for each in chances]) <= 0.7
    assert 1.4 <= np.mean(list(map(len, chances))) <= 2.8


@pytest.mark.slow
def test_top_min_units_and_direction_narrow_the_list():
    assert len(rmcore.find_incidents(NETWORK, TONIGHT, top=7)) == 7
    narrowed = rmcore.find_incidents(NETWORK, TONIGHT, top=3, direction="low", min_units=15)
    assert narrowed["by_chance"].is_sorted()
    assert len(narrowed) == 3
    assert narrowed["units_at_stake"].max() <= -15


@pytest.mark.slow
def test_a_group_names_the_legs_that_it_holds(tmp_path):
    coast = [ROUTE[0], ROUTE[2], "R02 / 0900", "R02 / 1500"]
    table = with_pickup(NETWORK, pl.col("leg").is_in(coast) & (observed_on() > ahead(-7)), 0.3)
    groups = pl.DataFrame({"leg": coast, "group": "Coast"})
    groups.write_csv(tmp_path / "groups.csv")
    for given_as in (groups, tmp_path / "groups.csv"):
        assert first_row(table, groups=given_as)["title"].startswith("Coast (4 legs)")


def test_a_mistake_fare_heads_the_list_with_the_revenue_lost():
    sold = pl.col("bookings").diff().over(CURVE).fill_null(pl.col("bookings"))
    fare = pl.when(ON_ROUTE & (observed_on() == TONIGHT) & (sold > 0)).then(5.0).otherwise(50.0)
    table = NETWORK.with_columns(revenue=sold * fare).with_columns(
        price=(pl.col("revenue").cum_sum().over(CURVE) / pl.col("bookings")).fill_nan(None)
    )
    row = first_row(table)
    assert (row["kind"], row["direction"], row["legs"], row["since"]) == ("price", "low", ROUTE, TONIGHT)
    assert row["revenue_at_stake"] == pytest.approx(table.select(((fare - 50) * sold).sum()).item(), rel=0.15)


def test_one_odd_fare_on_a_few_seats_is_no_incident():
    sold = pl.col("bookings").diff().over(CURVE).fill_null(pl.col("bookings"))
    tonight = NETWORK.with_columns(sold=sold).filter(observed_on() == TONIGHT, departing(3, 40), sold=2)
    leg, departure = tonight.select(CURVE).row(0)
    is_odd = pl.col("leg").eq(leg) & pl.col("departure").eq(departure) & (observed_on() == TONIGHT)
    table = NETWORK.with_columns(revenue=sold * pl.when(is_odd).then(200.0).otherwise(50.0)).with_columns(
        price=(pl.col("revenue").cum_sum().over(CURVE) / pl.col("bookings")).fill_nan(None)
    )
    assert "price" not in rmcore.find_incidents(table, TONIGHT)["kind"]


@pytest.mark.slow
def test_a_missing_departure_is_found_but_a_day_without_service_is_not():
    weekdays = NETWORK.filter(pl.col("departure").dt.weekday() != 7)
    assert "not-selling" not in rmcore.find_incidents(weekdays, TONIGHT, top=10)["kind"]
    row = first_row(weekdays.filter(~(ON_ROUTE & departing(9, 9))))
    assert (row["kind"], row["legs"], row["first_departure"]) == ("not-selling", ROUTE, ahead(9))


def test_a_new_leg_borrows_its_expectation_and_says_so():
    new = NETWORK.filter(pl.col("leg") == ROUTE[1], departing(-5, 90)).with_columns(leg=pl.lit("R01 / 2100"))
    row = first_row(pl.concat([NETWORK, changed(new, departing(12, 13), 3 * pl.col("bookings"))]))
    assert (row["legs"], row["first_departure"]) == (["R01 / 2100"], ahead(12))
    assert "borrowed" in row["reason"]


def repeated(table, where):
    return changed(table, where, pl.col("bookings").shift().over(CURVE))


FEED_FAULTS = {
    "collapsed": lambda: changed(NETWORK, observed_on() == TONIGHT, (pl.col("bookings") * 0.1).round()),
    "repeated": lambda: repeated(NETWORK, observed_on() == TONIGHT),
    "repeated for a route": lambda: repeated(NETWORK, ON_ROUTE & (observed_on() == TONIGHT)),
    "repeated, and then caught up": lambda: repeated(NETWORK, observed_on() == ahead(-1)),
    "late for a route": lambda: NETWORK.filter(~ON_ROUTE | (observed_on() <= ahead(-3))),
    "exported at noon": lambda: with_pickup(NETWORK, observed_on() == TONIGHT, 0.3),
}


@pytest.fixture(scope="module")
def as_before():
    return first_row(NETWORK, top=1)["by_chance"]


@pytest.mark.slow
@pytest.mark.parametrize("fault", FEED_FAULTS)
def test_a_fault_of_the_feed_is_no_incident(fault, as_before):
    assert first_row(FEED_FAULTS[fault](), top=1)["by_chance"] > min(as_before / 5, 0.1)


def test_a_leg_that_stands_for_a_week_has_stalled():
    row = first_row(with_pickup(NETWORK, (pl.col("leg") == ROUTE[1]) & (observed_on() > ahead(-7)), 0))
    assert (row["kind"], row["legs"], row["since"]) == ("stall", [ROUTE[1]], ahead(-6))


def test_one_event_is_one_row():
    found = rmcore.find_incidents(with_pickup(NETWORK, ON_ROUTE & (observed_on() > ahead(-5)), 2), TONIGHT)
    assert [legs for legs in found["legs"].to_list() if set(legs) <= set(ROUTE)] == [ROUTE]


def test_a_repeated_night_and_a_short_history_are_logged(caplog):
    rmcore.find_incidents(FEED_FAULTS["repeated"]().filter(observed_on() > ahead(-40)), TONIGHT)
    assert "repeats a night" in caplog.text
    assert "cautious guess" in caplog.text


@pytest.mark.slow
def test_hindsight_finds_a_past_event_and_names_it_from_the_calendar(tmp_path):
    (tmp_path / "events.csv").write_text(f"date,end,event\n{ahead(-60)},{ahead(-59)},Festival")
    table = changed(NETWORK, ON_ROUTE & departing(-60, -59), 2 * pl.col("bookings"))
    found = rmcore.find_incidents(table, calendar=tmp_path / "events.csv", top=5)
    assert found.select("first_departure", "last_departure", "event").row(0) == (ahead(-60), ahead(-59), "Festival")
    assert found["event"].null_count() >= 3


@pytest.mark.slow
def test_nothing_after_the_night_and_no_order_of_rows_changes_the_list():
    night = ahead(-20)
    cut = NETWORK.filter(observed_on() <= night).sample(fraction=1, shuffle=True, seed=0)
    assert rmcore.find_incidents(cut, night, top=5).equals(rmcore.find_incidents(NETWORK, night, top=5))


def test_network_depth_sums_the_legs_that_book_alike():
    own = booking_table(legs=("A",), factors={160: 1.6})
    table = pl.concat([own, own.with_columns(leg=pl.lit("B")), booking_table(legs=("C",), seed=1)])
    found = rmcore.find_incidents(table, day(150), top=3, method="network-depth")
    assert (["A", "B"], day(160), "high") in found.select("legs", "first_departure", "direction").rows()
    scores = rmcore.score_departures(table, day(150), "network-depth")
    assert [score > 0 for score in scores.filter(departure=day(160))["score"]] == [True, True, False]


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [({"direction": "up"}, "direction"), ({"false_incidents": 0}, "false_incidents"), ({"groups": NETWORK}, "group")],
)
def test_a_wrong_setting_is_named(wrong, cause):
    with pytest.raises(rmcore.InputError, match=cause):
        rmcore.find_incidents(NETWORK, TONIGHT, **wrong)


ROWS = st.tuples(st.sampled_from(["A", "A / 1", "B"]), st.integers(0, 40), st.integers(0, 12))


@pytest.mark.slow
@settings(max_examples=80)
@given(st.dictionaries(ROWS, st.none() | st.integers(-3, 500), max_size=120), st.none() | st.integers(-5, 50))
def test_any_small_table_gives_a_ranked_frame_with_finite_figures(counts, night):
    rows = [(leg, day(date), before, count, 9.0 + before) for (leg, date, before), count in counts.items()]
    schema = {"leg": pl.String, "departure": pl.Date, "days_before": int, "bookings": float, "price": float}
    found = rmcore.find_incidents(
        pl.DataFrame(rows, schema, orient="row"), None if night is None else day(night), top=3
    )
    assert found["by_chance"].is_sorted()
    assert np.isfinite(found.select("observed", "expected", "units_at_stake", "by_chance").to_numpy()).all()
    assert ((found["units_at_stake"] > 0) == (found["direction"] == "high")).all()
