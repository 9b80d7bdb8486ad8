import duckdb
import numpy as np

from rmcore.bookings.network import Network
from rmcore.response.fares import UnusualFare
from rmcore.screening.mask import ScreenedBatches
from rmcore.store.cache.stages import StageCache
from tasks.keys import digest
from tests.briefings import shortlist_of
from tests.samples import booking_table, changed, day, observed_on


def noise(seed):
    return np.random.default_rng(seed).random(50_001)


def save(home, key, result):
    cache = StageCache(home)
    cache.save(key, "stage", result)
    cache.flush()


def test_a_result_comes_back_equal_in_another_run(home):
    table = changed(booking_table(legs=("A", "B"), factors={160: 2}), observed_on() == day(140), 0.0)
    screened = ScreenedBatches(Network.known_on(day(150), table)).sample
    assessment = shortlist_of(table, day(150)).assessment
    save(home, "screened", screened)
    save(home, "assessed", assessment)
    cache = StageCache(home)
    assert screened.legs[0].faults
    assert digest(cache.load("screened")) == digest(screened)
    assert cache.load("assessed").departures.equals(assessment.departures)
    assert cache.load("assessed").remarks == assessment.remarks
    assert cache.load("other") is None


def test_a_named_tuple_comes_back_with_its_names(home):
    save(home, "fare", (UnusualFare(80.0, 40.0, 7, False),))
    assert StageCache(home).load("fare")[0].day == 7


def test_curves_can_be_queried_with_sql(home):
    table = booking_table(20)
    save(home, "k", Network.known_on(None, table))
    with duckdb.connect(home / "cache.duckdb") as cache:
        query = "SELECT leg, departure, unnest(days_before), unnest(bookings) FROM curves"
        assert cache.sql(query).fetchall() == table.rows()


def test_past_the_limit_the_result_used_longest_ago_goes(home, monkeypatch):
    monkeypatch.setenv("OFFPACE_CACHE_MB", "1")
    save(home, "a", noise(0))
    save(home, "b", noise(1))
    cache = StageCache(home)
    cache.load("a")
    cache.flush()
    save(home, "c", noise(2))
    assert [key for key in "abc" if StageCache(home).load(key) is not None] == ["a", "c"]


def test_a_cache_of_another_layout_is_rebuilt(home):
    home.mkdir()
    with duckdb.connect(home / "cache.duckdb") as old:
        old.execute("CREATE TABLE results AS SELECT 'k' AS key, 'pickled'::BLOB AS value")
    assert StageCache(home).load("k") is None
    save(home, "k", noise(0))
    assert np.array_equal(StageCache(home).load("k"), noise(0))


def test_a_damaged_cache_is_rebuilt_and_says_so(home):
    for damage in (
        lambda data: b"junk" * 5000,
        lambda data: data[:13000],
        lambda data: data[:13000] + data[13000:][::-1],
    ):
        save(home, "k", noise(0))
        cache = StageCache(home)
        cache.path.write_bytes(damage(cache.path.read_bytes()))
        assert cache.load("k") is None
        assert "rebuilt" in cache.notes[0]
        cache.save("new", "stage", noise(1))
        cache.flush()
        assert np.array_equal(StageCache(home).load("new"), noise(1))
