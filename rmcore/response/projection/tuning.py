"""The constants of the projection."""

from dataclasses import dataclass, field

_PRIORS = {
    "back to the usual pickup": (0.19, 0.19, 0.07, -0.03),
    "the leg's last days": (0.13, -0.13, 0.1, 0.0),
    "back to the usual final": (0.16, 0.18, -0.09, -0.09),
    "above the highest final": (-0.13, -0.07, -0.06, -0.04),
    "its lead": (0.02, -0.05, 0.19, 0.13),
    "its last week": (0.02, -0.03, 0.0, 0.0),
    "a recent fall": (0.03, 0.01, 0.0, 0.0),
    "its lead, far out": (-0.08, 0.0, 1.0, 0.0),
    "back to the usual final, far out": (0.03, 0.01, 0.0, 0.0),
    "the lead of the days beside it": (-0.01, -0.02, 0.06, 0.07),
    "the last weeks of the dates around": (-0.05, -0.05, 0.07, 0.08),
    "last year's weeks": (0.08, 0.01, 0.0, 0.0),
    "last year's week": (-0.02, 0.05, 0.0, 0.0),
    "last year's date": (0.09, 0.04, 0.0, 0.0),
}


@dataclass(frozen=True)
class ProjectionTuning:
    """Chosen on the hotels up to October 2016, the Fukui snapshots of 2024, and one simulated railway."""

    priors: dict[str, tuple[float, float, float, float]] = field(default_factory=_PRIORS.copy)
    """Each correction's weight at two weeks before departure, and its change from there to three months: first on a
    lumpy leg, from one fit to the real data, and then on one whose bookings come singly, from the simulation."""
    prior_strength: float = 2000.0
    far_prior_strength: float = 100.0
    """For departures far from the usual. A few of the leg's own outliers outweigh it."""
    far_sd: float = 3.0
    memory_days: float = 400.0
    error_memory_days: float = 200.0
    stops_a_departure: int = 8
    """Of each finished departure, this many checkpoints are learnt from."""
    fewest_before: int = 21
    """A departure is learnt from only if this many had finished at its time."""
    fewest_finished: int = 10
    young_until: int = 56
    """With fewer past departures, a leg borrows a history."""
    widening: float = 0.98
    widening_departures: float = 8.0
    """The interval is widened by widening + this / the finished departures."""
    far_doubt: float = 0.3
    """The share of a lead far out, carried on in proportion, that is added to the interval."""
    far_leaning: tuple[float, float] = (0.7, 1.5)
    """What the projection leaves out of such a lead is added on that side, times this: on a lumpy leg, and on one
    whose bookings come singly."""
    leans_fully_from: float = 0.3
    """The remoteness from which that holds in full."""


TUNING = ProjectionTuning()
