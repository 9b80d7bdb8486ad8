"""From verdicts to a cleaned history."""

from rmcore.scoring.cleaning import History, corrected_history
from rmcore.scoring.homogenising import HomogenisedNetwork
from rmcore.scoring.verdicts import Detections
from rmcore.sources.calendar import Calendar
from tasks.stage import stage


@stage
def correct_history(network: HomogenisedNetwork, detections: Detections, calendar: Calendar) -> History:
    """Put a corrected count beside each reported one."""
    return corrected_history(network, detections, calendar)
