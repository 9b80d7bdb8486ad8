"""From bookings, forecasts and detections to a study's measures."""

from collections.abc import Sequence

import polars as pl

from rmcore.bookings.network import Network
from rmcore.control.policy import Policy
from rmcore.evaluation.incidents import Trials, try_night
from rmcore.evaluation.projections import Projected, try_projections
from rmcore.evaluation.revenue import CorrectedRevenue, revenue_if_corrected
from rmcore.evaluation.truth import Labelled
from rmcore.extrapolation.forecasts import Forecasts
from rmcore.incidents.settings import IncidentBudget
from rmcore.market.requests import Requests
from rmcore.scoring.verdicts import Detections
from rmcore.simulation.selling import Simulation
from rmcore.studies import measures
from rmcore.studies.measures import Measures
from rmcore.studies.replications import Replications
from tasks.stage import stage, step


@stage
def evaluate_detections(
    batches: Sequence[Detections], labelled: Sequence[Labelled], corrected: Sequence[CorrectedRevenue], clusters: bool
) -> Measures:
    """Compare a detector's verdicts with the truth, for simulated and for planted outliers alike."""
    return measures.measure_detections(batches, labelled, corrected, clusters)


@stage
def evaluate_extrapolations(samples: Sequence[Replications], batches: Sequence[Forecasts], departures: int) -> Measures:
    """Compare forecasts with what came."""
    return measures.measure_extrapolations(samples, batches, departures)


@stage
def correct_forecasts(requests: Requests, policy: Policy, correct: Policy, looks: tuple[int, ...]) -> CorrectedRevenue:
    """Sell again, with the right forecast from each look on."""
    return revenue_if_corrected(requests, policy, correct, looks)


@stage
def evaluate_incidents(network: Network, budget: IncidentBudget, seed: int) -> Trials:
    """Plant incidents in one night's network, and see whether the scan lists them."""
    return try_night(network, budget, seed)


@stage
def evaluate_projections(network: Network, finals: pl.DataFrame) -> Projected:
    """Project one night's open departures, and set what came beside that."""
    return try_projections(network, finals)


@stage
def evaluate_revenue(batches: Sequence[Simulation], departures: int) -> Measures:
    """Add up what was sold."""
    return measures.measure_revenue(batches, departures)


@step
def tabulate_limits(policy: Policy) -> Measures:
    """List a control's forecast and limits."""
    return measures.describe_policy(policy)
