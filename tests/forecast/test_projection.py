import polars as pl
import pytest

from rmcore import forecast_bookings, score_departures
from tests.samples import booking_table, changed, day, row_of


def with_finals(table, night):
    finals = table.filter(days_before=0).select("leg", "departure", final="bookings")
    made = score_departures(table, night).filter(pl.col("days_before") > 0).join(finals, ["leg", "departure"])
    return made.with_columns(held=pl.col("final").is_between("projected_low", "projected_high"))


def test_the_intervals_hold_for_outliers_too():
    factors = {204: 0.5, 212: 2, 220: 0.6, 228: 1.6, 236: 0.5}
    made = pl.concat(with_finals(booking_table(260, factors=factors, seed=seed), day(200)) for seed in range(12))
    assert 0.85 <= made["held"].mean() <= 0.96
    assert made.filter(pl.col("departure").is_in([day(number) for number in factors]))["held"].mean() >= 0.75
    assert (made["projected_low"] >= made["observed"]).all()


def test_past_sell_outs_do_not_hide_demand():
    table = booking_table(260)
    capacity = pl.when(pl.col("departure") <= day(200)).then(150).otherwise(400)
    capped = table.with_columns(bookings=pl.min_horizontal("bookings", capacity), capacity=capacity)
    free, known, unknown = (
        score_departures(each, day(200)).filter(pl.col("days_before") >= 14)["projected"].mean()
        for each in (table, capped, capped.drop("capacity"))
    )
    assert abs(known - free) < 0.5 * abs(unknown - free)


def test_a_lead_that_the_leg_has_seen_before_goes_little_past_its_fullest_departure():
    """Once, 200 had booked early and nobody came after. In proportion, this Friday would end at 735."""
    table = changed(booking_table(260, factors={242: 3.5}), pl.col("departure") == day(100), 200)
    fullest = table.filter(pl.col("departure") < day(200))["bookings"].max()
    row = row_of(score_departures(table, day(200)), 242)
    assert 3 * row["expected"] < row["observed"] < 200
    assert fullest < row["projected"] <= 1.15 * fullest


def test_a_new_leg_borrows_its_pickup():
    table = booking_table(260, legs="ABC").filter((pl.col("leg") != "C") | (pl.col("departure") >= day(195)))
    assert row_of(score_departures(table, day(200)), 220, "C")["projected"] == pytest.approx(150, rel=0.2)


@pytest.mark.parametrize(("last_small", "ends_at"), [(120, 150), (260, 130)])
def test_a_capacity_that_the_counts_show_bounds_nothing_once_departures_go_past_it(last_small, ends_at):
    table = changed(booking_table(260), pl.col("departure") <= day(last_small), pl.col("bookings").clip(0, 130))
    curve = forecast_bookings(table, day(200)).filter(departure=day(230), days_before=0)
    assert curve["projected"].item() == pytest.approx(ends_at, rel=0.1)
    assert (curve["projected_high"].item() > 130, curve["expected"].item() > 130) == (ends_at > 130, ends_at > 130)


def test_a_day_that_is_not_on_sale_is_projected_to_stay_closed_where_most_such_days_have():
    def projected(closed, opened=()):
        table = booking_table(260)
        is_closed = pl.col("departure").is_in([day(number) for number in (*closed, 205, 228)])
        is_late = pl.col("departure").is_in([day(number) for number in opened]) & (pl.col("days_before") > 14)
        scores = score_departures(changed(table, is_closed | is_late, 0), day(200))
        assert all(row_of(scores, number)["projected_high"] > 0 for number in (205, 228))
        return [row_of(scores, number)["projected"] > 0 for number in (205, 228)]

    assert projected(closed=[50]) == [True, True]
    assert projected(closed=range(10, 190, 30)) == [False, False]
    assert projected(closed=range(10, 190, 30), opened=range(20, 190, 25)) == [False, True]
