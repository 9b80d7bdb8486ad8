"""From verdicts to a cleaned history."""

from rmcore.forecast.network import NetworkForecast
from rmcore.scoring.cleaning import CleanedHistory, corrected_history
from rmcore.scoring.verdicts import Detections
from rmcore.sources.calendar import Calendar
from tasks.stage import stage


@stage
def correct_history(forecast: NetworkForecast, detections: Detections, calendar: Calendar) -> CleanedHistory:
    """Put a corrected count beside each reported one."""
    return corrected_history(forecast, detections, calendar)
