"""Stage: from unfinished curves to whole ones."""

from rmcore.extrapolation.batch import Extended, extend_at_each_look
from rmcore.extrapolation.extrapolator import Extrapolator
from rmcore.simulation.selling import Simulation
from tasks.stage import stage


@stage
def extrapolate_curves(
    bookings: Simulation, extrapolator: Extrapolator, looks: tuple[int, ...], history: Simulation | None
) -> Extended:
    """Extend each curve to departure, from each look."""
    return extend_at_each_look(bookings.curves, extrapolator, looks, history.curves if history else None)
