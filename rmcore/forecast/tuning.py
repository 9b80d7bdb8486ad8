"""The constants of the forecast. `python -m benchmarks.rules` measures what each rule is worth."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ForecastTuning:
    lag: int = 14
    """The expected pickup of a day rests on what was known this many days before it."""
    bands: tuple[int, ...] = (3, 10, 28, 56)
    """Days before departure at which one band ends and the next starts."""
    pattern_memory: float = 365.0
    level_memory: float = 21.0
    """In days: the age at which a count's weight has fallen to 1 / e."""
    prior_units: float = 8.0
    """Imagined bookings that draw each factor toward 1, so that a quiet leg shows no pattern in its noise."""
    tail: float = 3.0
    """In SD: where the law of pickup turns from that of single bookings to the heavy tail of groups."""
    far_out: float = 3.0
    """In SD: a departure whose total is further out than this counts as if it were this far."""
    closed_evidence: float = 7.0
    """A count that stands still is not on sale, where chance would leave it so once in exp(this) times."""
    regular_evidence: float = 3.5
    """In standard errors over the months: what an effect of the day of the month must pass."""
    last_year: tuple[float, ...] = (0.4, 0.3, 0.1, 1.0, 0.0)
    """The prior weights of last year's weeks, weekday and date, of the same event, and of being an event at all."""
    last_year_trust: float = 10.0
    """They weigh as much as this many departures that were twice as high as expected."""
    retimed_minutes: int = 20
    ceiling: float = 1.1
    """Without a capacity, this multiple of the route's highest count stands for it."""
    recent_departures: int = 365
    """The usual scatter is that of this many past departures, the latest, and of the open ones."""
    fast_memory: float = 5.0
    """In days: that of the level by which a projection sees an event in progress."""
    projection_ridge: float = 150.0
    month_ridge: float = 50.0
    """What holds the projection's weights at their priors, and what holds each month's own error at 0."""


TUNING = ForecastTuning()
