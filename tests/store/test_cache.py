import numpy as np

from rmcore.store.cache import StageCache, pack


def noise(seed):
    return np.random.default_rng(seed).bytes(400_001)


def test_a_result_comes_back_in_another_run(home):
    StageCache(home).save("k", "stage", pack(noise(0)))
    assert StageCache(home).present(["k", "other"]) == {"k"}
    assert StageCache(home).load(["k", "other"]) == {"k": noise(0)}


def test_past_the_limit_the_result_used_longest_ago_goes(home, monkeypatch):
    monkeypatch.setenv("OFFPACE_CACHE_MB", "1")
    cache = StageCache(home)
    cache.save("a", "stage", pack(noise(0)))
    cache.save("b", "stage", pack(noise(1)))
    cache.present(["a"])
    cache.save("c", "stage", pack(noise(2)))
    assert cache.present("abc") == {"a", "c"}


def test_a_damaged_cache_is_rebuilt_and_says_so(home):
    for damage in (
        lambda data: b"junk" * 5000,
        lambda data: data[:13000],
        lambda data: data[:13000] + data[13000:][::-1],
    ):
        StageCache(home).save("k", "stage", pack(noise(0)))
        cache = StageCache(home)
        cache.path.write_bytes(damage(cache.path.read_bytes()))
        assert cache.load(["k"]) == {}
        assert "rebuilt" in cache.notes[0]
        cache.save("new", "stage", pack(1))
        assert cache.load(["new"]) == {"new": 1}
