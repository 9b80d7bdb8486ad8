import os
import shutil
import subprocess
import sys
import warnings

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.holtwinters import SimpleExpSmoothing
from statsmodels.tsa.stattools import adfuller, kpss

from rmcore import InputError, detect, extrapolate, fit_extrapolation, score_departures
from rmcore.extrapolation import likelihoods
from rmcore.extrapolation.differencing import dickey_fuller_statistic, kpss_statistic
from rmcore.extrapolation.polynomials import free_autoregression, make_invertible
from rmcore.extrapolation.ses import fit_ses
from tests.samples import REFERENCE, ROOT, booking_table, day, reference_curves, row_of

CURVES = reference_curves()
every_method = pytest.mark.parametrize("method", ["arima", "ses", "igarch", "pickup"])


@pytest.mark.slow
@pytest.mark.parametrize("seen", [5, 10, 15, 20, 25])
def test_arima_ends_within_one_booking_of_r(seen):
    r = pl.read_csv(REFERENCE / "arima.csv").filter(observed=seen)
    result = fit_extrapolation(CURVES[r["row"], :seen], 30)
    assert (np.abs(result.curves[:, -1] - r["final"].to_numpy()) <= 1).mean() >= 0.9
    orders = [f"ARIMA({p},{d},{q})" for p, d, q in r.select("p", "d", "q").rows()]
    assert np.mean([model.startswith(order) for model, order in zip(result.models, orders, strict=True)]) >= 0.9


@pytest.mark.parametrize(
    ("phi", "theta"), [([0.5], []), ([], [0.4, -0.3]), ([0.3, -0.4, 0.2], [0.6]), ([0.2], [0.1, 0.2, 0.5])]
)
def test_the_exact_likelihood_is_that_of_statsmodels(phi, theta):
    series, point = np.diff(CURVES[0]), np.array([*phi, *theta, 5.0])
    assert free_autoregression(point[: len(phi)])
    value = likelihoods.objective(likelihoods.EXACT, point, series, len(phi), len(theta), likelihoods.workspace(29))
    model = ARIMA(series, order=(len(phi), 0, len(theta)), concentrate_scale=True)
    assert -29 * (value + (1 + np.log(2 * np.pi)) / 2) == pytest.approx(model.loglike(np.array([5.0, *phi, *theta])))


def test_roots_inside_the_unit_circle_are_mirrored():
    theta = np.poly([2.0, -0.5])[1:]
    make_invertible(theta)
    assert theta == pytest.approx(np.poly([0.5, -0.5])[1:])


def test_unit_root_statistics_are_those_of_statsmodels():
    with warnings.catch_warnings(action="ignore"):
        assert kpss_statistic(CURVES[:9]) == pytest.approx([kpss(curve, nlags=1)[0] for curve in CURVES[:9]])
        expected = [adfuller(curve, maxlag=1, autolag=None)[0] for curve in CURVES[:9]]
    assert dickey_fuller_statistic(CURVES[:9]) == pytest.approx(expected)


def test_dickey_fuller_can_choose_the_differences():
    assert fit_extrapolation(CURVES[:20, :15], 30, test="adf").models != fit_extrapolation(CURVES[:20, :15], 30).models


def test_ses_fits_at_least_as_well_as_statsmodels_and_agrees_where_equal():
    pickups = np.diff(CURVES[:30, :20])
    _, levels, errors = fit_ses(pickups)
    fits = [SimpleExpSmoothing(series, initialization_method="estimated").fit() for series in pickups]
    assert (errors <= np.array([fit.sse for fit in fits]) + 1e-4).all()
    assert (np.abs(levels - [fit.forecast(1)[0] for fit in fits]) < 0.01).mean() >= 0.8


def test_statsmodels_is_an_engine_of_ses():
    result = fit_extrapolation([CURVES[1, :20], np.full(20, 7)], 30, "ses", engine="statsmodels")
    fit = SimpleExpSmoothing(np.diff(CURVES[1, :20]), initialization_method="estimated").fit()
    assert result.curves[:, -1] == pytest.approx([CURVES[1, 19] + fit.forecast(10).sum(), 7])
    assert result.models[0].startswith("SES with alpha") and result.fallbacks == (None, None)


def test_a_curve_that_statsmodels_cannot_fit_goes_on_at_its_mean_rate_and_is_recorded():
    result = fit_extrapolation([[0, 1e200, 5e200, 6e200], [0, 1, 5, 6]], 5, "ses", engine="statsmodels")
    assert result.fallbacks == ("no ses model could be fitted", None)
    assert result.curves[0, -1] == pytest.approx(8e200)


def test_statsmodels_is_imported_only_when_it_is_used():
    code = (
        "import sys, rmcore.scoring.regression, rmcore.extrapolation.dispatch; sys.exit('statsmodels' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


@pytest.mark.slow
def test_igarch_agrees_with_arch():
    ours, theirs = (extrapolate(CURVES[:12, :20], 30, "igarch", engine=engine) for engine in ("compiled", "arch"))
    assert (np.abs(ours - theirs)[:, -1] < 0.1).mean() >= 0.75


def test_pmdarima_is_an_engine_and_keeps_a_constant_curve():
    result = fit_extrapolation([CURVES[1, :20], np.full(20, 7)], 30, engine="pmdarima")
    assert result.models[0].startswith("ARIMA")
    assert result.curves[:, -1] == pytest.approx([150, 7], rel=0.1)


def test_pickup_adds_the_mean_remaining_bookings():
    remaining = (CURVES[:, -1] - CURVES[:, 9]).mean()
    assert extrapolate(CURVES[:5, :10], 30, "pickup", history=CURVES)[:, -1] == pytest.approx(CURVES[:5, 9] + remaining)
    assert fit_extrapolation(CURVES[:5, :10], 30, "pickup").fallbacks[0] == "pickup was given no history"


@every_method
@pytest.mark.parametrize("seen", [2, 3, 5, 12])
@pytest.mark.parametrize("times", [np.arange(15.0), np.arange(15.0) ** 2], ids=["even", "uneven"])
def test_constants_stay_and_lines_continue(method, seen, times):
    whole = np.array([0 * times, 0 * times + 7, 3 + 2 * times, 1 - 0.1 * times])
    batch = np.vstack([whole[:, :seen], CURVES[:3, :seen]])
    assert extrapolate(batch, 15, method, times=times)[:4] == pytest.approx(whole)


@every_method
def test_uneven_checkpoints_continue_at_the_rate_per_day(method):
    days = np.array([91, 77, 63, 56, 49, 42, 35, 28, 21, 14, 10, 7, 3, 0])
    curves = 2.0 * (100 - days) + np.random.default_rng(0).normal(0, 1, (20, 14))
    assert np.median(extrapolate(curves[:, :10], 14, method, times=days)[:, -1]) == pytest.approx(200, abs=2)


@every_method
@given(arrays(np.float64, st.tuples(st.integers(1, 4), st.integers(1, 14)), elements=st.floats() | st.integers(-3, 9)))
def test_any_curve_gets_a_finite_forecast_and_keeps_its_past(method, curves):
    result = fit_extrapolation(curves, 16, method)
    np.testing.assert_array_equal(result.curves[:, : curves.shape[1]], curves)
    assert np.isfinite(result.curves[:, curves.shape[1] :]).all()
    assert all(result.models)


def test_one_bad_curve_is_recorded_and_leaves_the_others_alone(caplog):
    batch = np.vstack([CURVES[:3, :10], np.full(10, np.nan)])
    assert (extrapolate(batch, 30)[:3] == extrapolate(CURVES[:3, :10], 30)).all()
    assert "1 of 4 curves: missing values" in caplog.text


@pytest.mark.parametrize("method", ["depth", "distance-manhattan", "kmeans-euclidean"])
def test_detectors_run_on_forecasts_rounded_up(method):
    extended = np.ceil(extrapolate(CURVES[:80, :12], 30, "ses").round(6))
    assert (detect(CURVES[:80, :12], method, "ses", 30).score == detect(extended, method).score).all()


@every_method
def test_open_departures_can_be_extrapolated(method):
    scores = score_departures(booking_table(factors={160: 2}), day(150), "depth", extrapolation=method)
    assert row_of(scores, 160)["is_alert"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: extrapolate([[1, 2, 3]], 2), "horizon"),
        (lambda: extrapolate([[1, 2]], 3, "ses", engine="arch"), "cannot run"),
        (lambda: extrapolate([[1, 2]], 3, "arima", engine="statsmodels"), "statsmodels runs ses"),
        (lambda: detect([[1, 2]], "depth", "arima"), "needs a horizon"),
        (lambda: detect([[1, 2]], "robust-z", "arima", 5), "does not apply"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.slow
def test_compiling_is_announced_once_and_writes_nothing_beside_the_source(tmp_path):
    shutil.copytree(ROOT / "rmcore", tmp_path / "rmcore", ignore=shutil.ignore_patterns("__pycache__"))
    command = [sys.executable, "-B", "-c", "import rmcore; rmcore.functional_depth([[1, 3], [2, 5]])"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    runs = [
        subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True) for _ in "12"
    ]
    assert [run.stderr.count("Compiling") for run in runs] == [1, 0]
    assert not list((tmp_path / "rmcore").rglob("__pycache__"))
