"""The constants of the scan, with their meaning. The groups follow the steps of docs/scan.md."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ScanTuning:
    """They were chosen on simulated networks, and on the earlier half of two real data sets."""

    # The evidence
    cell_tail: float = 2.0
    """In SD: where a cell's pickup turns from single bookings to groups."""
    day_tail: float = 0.7
    """In robust SD of the logarithm: a leg's bookings on one day beyond this are a batch..."""
    least_day_tail: float = 0.5
    """...if they are also exp(this) times those of its median day..."""
    day_slope: float = 0.3
    """...and count only by this share of their logarithm."""
    own_history: int = 40
    """An incident says that a leg is new if it has fewer past departures."""
    settling_days: int = 14

    # The drift
    drift_days: int = 28
    yearly_change: float = 0.2
    """The usual size of log(bookings / last year's)."""
    rarest_drift: float = 0.5

    # The boxes
    clusters: bool = True
    windows: tuple[int, ...] = (1, 2, 3, 5, 7, 10, 14)
    price_windows: tuple[int, ...] = (1, 3, 7)
    spans: tuple[int, ...] = (1, 2, 4, 7, 14, 21, 32, 48, 72, 120)
    """The whole horizon is a span too."""
    longest_share_span: int = 32
    """Spans up to this are scanned for their share of the leg's pickup on each day..."""
    shortest_pickup_span: int = 21
    """...and spans from this on for the pickup itself."""
    longest_horizon: int = 400
    flank_days: int = 14
    """A span is compared with the dates this near to it on either side..."""
    longest_flanked: int = 7
    """...if it is no longer than this."""
    flank_weight: float = 0.8

    # Their scale
    past_nights: int = 364
    """The nights that give each shape of box its scale, and the network its budget..."""
    least_past_nights: int = 140
    most_leg_nights: int = 40_000
    """...fewer on a large network, so that legs times nights stay within this."""
    prior_noise: float = 0.15
    """Before its past is seen, a box is taken to stray by this share of its size..."""
    prior_weight: float = 1.0
    """...and that weighs as much as this many independent boxes."""
    small_share: float = 0.03
    """An excess of this share of a usual departure's bookings counts half."""

    # The budget
    levelling: float = 0.7
    """How far the classes of box are brought to one level, by the strongest that each gives on a usual night."""
    handicap: float = 1.0
    """Taken off the strength of the boxes that seldom are news: see `families`."""
    far_handicap: float = 3.0
    """Taken off at the far end of the horizon, and nothing at its middle. Far dates can wait, and often open late."""
    fewest_nights: int = 42
    """With fewer past nights, the chance of an incident is a cautious guess."""

    # The extent
    cost_of_a_leg: float = 0.6
    """In log likelihood: what leaving a leg out of its set must gain."""
    reach: float = 2.0
    """Each end of a span can move outward by this many times its length."""
    another_event: float = 2.0
    """Two overlapping findings are two events if one's effect is this many times the other's."""


TUNING = ScanTuning()
