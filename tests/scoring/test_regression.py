import numpy as np
import pytest
import statsmodels.api as sm

from rmcore.scoring.anova import weekday_p_values
from rmcore.scoring.regression import design_matrix, fit_curves
from tests.samples import clean_curves

WEEKDAYS = np.arange(140) % 7
DESIGN = design_matrix(WEEKDAYS, np.arange(140) < 30)
TIMES = np.array([0.0, 5, 7, 8, 12, 13])


def test_without_a_penalty_each_checkpoint_is_ordinary_least_squares():
    curves = clean_curves(140, 6)
    curves[::5, 2] = np.nan
    expected = [sm.OLS(column, DESIGN, missing="drop").fit().predict(DESIGN) for column in curves.T]
    assert fit_curves(curves, TIMES, DESIGN) == pytest.approx(np.transpose(expected))


@pytest.mark.parametrize("count", [1, 5, 140, 3000])
def test_where_the_known_rows_leave_coefficients_open_the_smallest_are_taken(count):
    """Without a Sunday, the weekdays add up to the constant. One checkpoint has no count, and one has only Mondays."""
    weekdays = np.arange(count) % 6
    design, curves = design_matrix(weekdays, np.ones(count, bool)), clean_curves(count, 6)
    curves[:, 0] = curves[weekdays > 0, 1] = curves[1::5, 2:4] = np.nan
    expected = [
        design @ np.linalg.lstsq(design[known], column[known], rcond=1e-8)[0]
        for column, known in zip(curves.T, ~np.isnan(curves.T), strict=True)
    ]
    assert fit_curves(curves, TIMES, design) == pytest.approx(np.transpose(expected))


def test_the_penalty_runs_from_least_squares_to_straight_lines():
    curves = clean_curves(140, 6)
    assert fit_curves(curves, TIMES, DESIGN, 1e-9) == pytest.approx(fit_curves(curves, TIMES, DESIGN), abs=1e-6)
    slopes = np.diff(fit_curves(curves, TIMES, DESIGN, 1e9)) / np.diff(TIMES)
    assert np.ptp(slopes, axis=1).max() < 1e-3


def test_anova_holds_its_level_and_finds_a_different_weekday():
    alike = np.array([weekday_p_values(clean_curves(140, 6, seed), TIMES, WEEKDAYS) for seed in range(100)])
    assert 0.03 < (alike[~np.isnan(alike)] < 0.05).mean() < 0.07
    different = weekday_p_values(clean_curves(140, 6) * np.where(WEEKDAYS == 4, 1.5, 1)[:, None], TIMES, WEEKDAYS)
    assert np.nanmax(different[4]) < 0.001
