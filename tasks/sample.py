"""From curves to a study's samples, whose outliers are known."""

from collections.abc import Sequence

from rmcore.evaluation.backtest import PlantedNetwork, Replayed, plant_in_replay
from rmcore.evaluation.planting import Planting
from rmcore.simulation.selling import Simulation
from rmcore.studies.measures import Measures
from rmcore.studies.replications import Replications, Sampling
from rmcore.studies.samples import describe_samples
from tasks.stage import step


@step
def sample_departures(
    departures: Simulation, outliers: Simulation | None, sampling: Sampling, history: Simulation | None
) -> Replications:
    """Put simulated outliers among regular departures."""
    return Replications(departures, outliers, sampling, history)


@step
def plant_outliers(
    replayed: Replayed, planting: Planting, intervals: tuple[int, ...], seed: int, replication: int
) -> PlantedNetwork:
    """Alter some real departures."""
    return plant_in_replay(replayed, planting, intervals, seed, replication)


@step
def tabulate_samples(batches: Sequence[Replications | PlantedNetwork]) -> Measures:
    """List the curves, each with the truth."""
    return describe_samples(batches)
