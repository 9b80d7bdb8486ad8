"""Stage: from simulated curves to scores and flags."""

from rmcore.extrapolation.batch import Extended
from rmcore.simulation.selling import Simulation
from rmcore.studies.online import Detections, Sampling, detect_at_each_look
from rmcore.studies.study import StudyDetector
from tasks.stage import stage


@stage
def detect_outliers(
    regular: Simulation | Extended, outliers: Simulation | Extended, detector: StudyDetector, sampling: Sampling
) -> Detections:
    """Run a detector on each replication, at each look."""
    return detect_at_each_look(regular, outliers, detector, sampling)
