"""From unfinished curves to their forecasts, for real and simulated ones alike."""

from rmcore.extrapolation.extrapolator import Extrapolator
from rmcore.extrapolation.forecasts import Forecasts
from rmcore.scoring.comparison import Comparable, extrapolate
from tasks.stage import stage


@stage
def extrapolate_curves(curves: Comparable, extrapolator: Extrapolator | None) -> Forecasts:
    """Extend each curve to departure, where the detector asks for that."""
    return extrapolate(curves, extrapolator)
