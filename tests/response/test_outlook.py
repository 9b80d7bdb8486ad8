"""The outlook's sums, against the booking table and the other functions."""

from datetime import date

import polars as pl
import pytest

import rmcore
from rmcore.bookings.horizon import first_sales, last_full_night
from tests.samples import booking_table, day, observed_on

NIGHT, MARCH = day(440), date(2025, 3, 1)
TABLE = booking_table(500, list(range(40, -1, -1)), ["A", "B", "C"]).with_columns(price=50.0, capacity=400.0)
GROUPS = pl.DataFrame({"leg": ["A", "B"], "group": "Coast"})
MONTH = pl.col("departure").dt.truncate("1mo").alias("month")


@pytest.fixture(scope="module")
def by_leg():
    return rmcore.outlook(TABLE, NIGHT, ("leg", "month"))


def books_on(night, table=TABLE):
    return table.filter(observed_on() <= night).sort("days_before").group_by("leg", "departure").first()


def test_counts_are_those_of_the_table_and_departures_that_left_count_with_their_final(by_leg):
    def sums(rows):
        return (
            rows.filter(MONTH >= MARCH).group_by("leg", MONTH).agg(pl.sum("bookings")).sort("leg", "month")["bookings"]
        )

    now, a_week_ago = sums(books_on(NIGHT)), sums(books_on(day(433)))
    assert by_leg["on_the_books"].to_list() == now.to_list()
    assert by_leg["pickup"].to_list() == (now - a_week_ago).to_list()
    assert by_leg["revenue_on_the_books"].to_list() == pytest.approx((50 * now).to_list())
    assert by_leg["load_factor"].to_list() == pytest.approx((now / by_leg["departures"] / 400).to_list())

    moved = TABLE.with_columns(pl.col("departure") + pl.duration(days=364)).filter(pl.col("departure") <= day(480))
    assert by_leg["last_year"].to_list() == sums(books_on(NIGHT, moved)).to_list()
    assert by_leg["last_year_final"].to_list() == sums(books_on(day(480), moved)).to_list()


def test_the_projection_is_the_sum_of_the_departures_and_its_interval_lies_between_the_extremes(by_leg):
    april = rmcore.score_departures(TABLE, NIGHT).filter(date(2025, 4, 1) == MONTH, leg="A").drop_nulls("observed")
    row = by_leg.filter(leg="A", month=date(2025, 4, 1)).row(0, named=True)
    assert (row["projected"], row["expected"]) == pytest.approx((april["projected"].sum(), april["expected"].sum()))
    assert row["revenue_projected"] == pytest.approx(50 * row["projected"])
    widths = april["projected_high"] - april["projected"]
    assert 2 * (widths**2).sum() ** 0.5 < row["projected_high"] - row["projected"] < widths.sum()


def test_a_group_has_the_sum_of_its_legs_and_of_their_budgets():
    budget = pl.DataFrame({"month": [MARCH] * 3, "leg": ["A", "B", "C"], "units": [5000, 4000, 100]})
    found = rmcore.outlook(TABLE, NIGHT, budget=budget, groups=GROUPS).filter(month=MARCH)
    in_group = books_on(NIGHT).filter(MONTH == MARCH, pl.col("leg") != "C")["bookings"].sum()
    assert found.select("group", "departures", "budget").rows() == [("C", 31, 100), ("Coast", 62, 9000)]
    assert found["on_the_books"][1] == in_group


def test_a_wrong_part_is_named():
    with pytest.raises(rmcore.InputError, match=r'"months" is no part or period.*month'):
        rmcore.outlook(TABLE, NIGHT, "months")


def test_past_data_is_looked_at_from_a_night_with_a_full_horizon():
    tail = TABLE.filter(pl.col("departure") >= day(490)).with_columns(bookings=pl.lit(2.0))
    ended = pl.concat([TABLE.filter(pl.col("departure") < day(490)), tail])
    assert last_full_night(first_sales(ended), day(499)) == day(489 - 40)
    assert last_full_night(first_sales(TABLE.filter(observed_on() <= NIGHT)), NIGHT) == NIGHT


def test_a_month_with_nothing_on_sale_has_not_ended_before_its_last_day():
    table = booking_table(93)
    assert day(92) == date(2024, 4, 2)
    months = rmcore.outlook(table, day(93), "month")
    assert months.select("month", "open_departures", "has_ended").rows() == [(date(2024, 4, 1), 0, False)]
    assert rmcore.outlook(table, day(93), ("week", "day"))["has_ended"].all()
    assert not rmcore.outlook(table, day(80), "month")["has_ended"].any()
