import numpy as np
import pytest

from rmcore.base import normals


@pytest.mark.parametrize("shape", [(0,), (1,), (3, 7), (4, 250_000)])
def test_the_draws_are_those_of_numpy(shape):
    theirs = np.random.Generator(np.random.SFC64(5)).standard_normal(shape, np.float32)
    assert np.allclose(normals.standard_normals(np.random.SFC64(5), shape), theirs, rtol=1e-6, atol=0)


def test_more_words_are_drawn_where_they_run_out(monkeypatch):
    monkeypatch.setattr(normals, "_WORDS_A_DRAW", 0.01)
    draws = normals.standard_normals(np.random.SFC64(5), (100_000,))
    assert np.quantile(draws, [0.025, 0.5, 0.975]) == pytest.approx([-1.96, 0, 1.96], abs=0.03)
