import polars as pl
import pytest

from rmcore.base.days import day_date
from rmcore.bookings.network import Network
from rmcore.screening.mask import ScreenedBatches
from rmcore.screening.reasons import Fault
from tests.briefings import briefing_of
from tests.samples import DAYS, booking_table, changed, day, observed_on

TONIGHT = day(200)
COUNT = pl.col("bookings")

any_checkpoints = pytest.mark.parametrize("days", [DAYS, list(range(56, -1, -1))], ids=["checkpoints", "daily"])


def findings(table):
    return briefing_of(table, TONIGHT)


def data_faults(briefing):
    notices = briefing.shortlist.assessment.notices
    return [(each.leg, day_date(each.subject.day)) for each in notices if isinstance(each.subject, Fault)]


@pytest.mark.slow
@any_checkpoints
@pytest.mark.parametrize("date", [TONIGHT, day(199), day(190)], ids=str)
def test_a_faulty_snapshot_is_scored_as_if_it_were_missing(days, date):
    table = booking_table(250, days, legs=("A", "B"), factors={215: 2})
    missing, *faulty = (
        findings(changed(table, observed_on() == date, count)) for count in (None, COUNT * 2, COUNT / 2, 0)
    )
    assert [each.scores.equals(missing.scores) for each in faulty] == [True] * 3
    assert day(215) in missing.alerts["departure"]
    for each in faulty if date == TONIGHT else [missing, *faulty]:
        assert data_faults(each) == [("A", date), ("B", date)]


@any_checkpoints
@pytest.mark.parametrize(("factor", "since"), [(1.5, 198), (0.6, 195), (2, 190)])
def test_a_jump_that_lasts_is_a_notice_and_no_alert(days, factor, since):
    briefing = findings(table := changed(booking_table(250, days), observed_on() >= day(since), COUNT * factor))
    scores = briefing.scores
    assert [f"The whole leg jumped on {day(since)}" in each for each in briefing.cautions] == [True]
    assert set(scores["shock_on"].drop_nulls()) == {day(since)}
    assert scores["is_alert"].sum() <= 3
    assert scores.join(table, ["departure", "days_before"]).select(pl.col("observed") == COUNT).to_series().all()


def test_clean_curves_have_no_faults_and_no_shocks(hotels):
    for table in (hotels, booking_table(400, legs=tuple("ABCDEF"))):
        legs = ScreenedBatches(Network.known_on(None, table)).sample.legs
        assert [(leg.faults, leg.shocks) for leg in legs] == [((), ())] * table["leg"].n_unique()


@pytest.mark.parametrize(("last", "stale"), [(198, False), (197, True)])
def test_data_more_than_two_days_old_is_stale_whether_missing_or_zero(last, stale):
    table = booking_table(250, legs=("A", "B"))
    assert bool(findings(table.filter(observed_on() <= day(last))).warnings) == stale
    assert bool(findings(changed(table, observed_on() > day(last), 0)).warnings) == stale
    one_leg = findings(table.filter((observed_on() <= day(last)) | (pl.col("leg") == "A")))
    assert [f"B ({day(last)})" in warning for warning in one_leg.warnings] == [True] * stale


def test_a_leg_that_fails_is_reported_and_the_others_are_scored():
    twice = pl.concat([booking_table(250, legs=("A", "B")), booking_table(250, legs=("B",), seed=9)])
    found = findings(twice)
    assert found.warnings[0].startswith("B: The leg was not scored")
    assert set(found.scores.filter(pl.col("score").is_null())["leg"]) == {"B"}
