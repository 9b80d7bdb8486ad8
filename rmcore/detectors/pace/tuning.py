"""Every constant of pace, with its meaning. The groups follow the steps of docs/pace-method.md."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """The constants of pace.

    The weights and allowances of the evidence were chosen by search, on simulated markets and on the curves of two
    hotels, and the optimum is flat. The others are conventions of robust statistics, or guards for small samples that
    were set by judgement and checked by the rate of false alarms on clean curves. "SD" is a robust standard deviation.
    """

    # The dates around
    fitting_rounds: int = 2
    """Rounds of refitting, each with the weights from the residuals of the one before."""
    far_out: float = 2.5
    """A departure this many SD from its neighbours has half the weight as a neighbour of others."""
    least_root_spread: float = 0.3
    """The SD of root counts is never taken as less. That of Poisson counts is 0.5."""
    neighbour_days: int = 14
    """The departures within this many days are neighbours..."""
    neighbour_spacings: int = 5
    """...or within this many usual gaps between departures, on a leg that runs seldom."""
    most_neighbours: int = 16
    """On each side."""
    least_closeness: float = 0.02
    """The weight of a neighbour beyond the window, so that the nearest ones count across a gap in service."""
    same_weekday_days: int = 42
    """The departures of the same weekday within this many days may explain what the neighbours leave."""
    neighbour_prior: float = 0.05
    """The weight of an imagined zero in the mean of the neighbours."""

    # Capacity
    sold_out_share: float = 0.99
    """A departure with this share of its capacity is sold out."""
    capacity_window: int = 4
    """A capacity shows as a peak count that is far more common than those this near to it..."""
    capacity_contrast: tuple[float, float] = (2, 4)
    """...namely a + b times the number of departures that peak nearby, divided by the window..."""
    capacity_least: tuple[int, float] = (4, 0.015)
    """...and reached by this number, and this share, of the departures..."""
    capacity_least_height: float = 0.8
    """...and at least this share of the median peak."""
    capacity_latest: int = 9
    """It is in force while it has stopped most of this many departures, the latest that reached it."""

    # The excess over the expectation
    size_offset: float = 5.0
    """Added to a departure's expected count and to the usual one, before their ratio gives its relative size."""
    size_range: tuple[float, float] = (0.1, 10.0)
    scatter_offset: float = 0.1
    """Added to the SD of root counts, when scatter is related to size."""
    scatter_cap: float = 3.0
    """In SD: the most that one departure's scatter counts there."""
    scatter_prior: float = 10.0
    """A ridge that draws the growth of scatter with size toward none."""

    # Pickup residuals
    spread_offset: float = 0.7
    """In bookings: added to an SD of counts, so that one booking on a quiet leg is never far out."""
    extreme: float = 4.0
    """A departure that is ever this many SD out stays out of the regression of pickup on the lead."""
    slope_prior: float = 20.0
    """That regression's slope is shrunk by n / (n + this), for n departures."""
    group_size: float = 2.5
    """In SD: pickup beyond this in one interval is likely a group booking, and counts half."""

    # Standardising
    least_variance: tuple[float, float] = (0.5, 0.02)
    """a + b times the usual count is added to each variance, so that near-identical curves do not alarm."""
    mixture_rounds: int = 6
    """Rounds of EM for the mixture of regular departures and outliers."""
    start_within: float = 3.0
    """In SD: the departures from which the mixture's fit starts."""
    doubtful: float = 7.0
    """The squared distance at which a departure starts as half an outlier."""
    certain: float = 14.0
    """The squared distance beyond which it is one."""
    small_sample: float = 40.0
    """These three limits widen by 1 + this / n, or a few departures would show structure in noise."""
    outlier_shares: tuple[float, float] = (0.01, 0.1)
    """The range of the outliers' share in the mixture."""
    shift_prior: float = 3.0
    """The weight of an imagined zero in the outliers' mean."""
    covariance_ridge: float = 4.0
    """Variances are raised by the share this / n."""

    # The evidence
    shape_weights: tuple[float, float, float] = (1.0, 0.55, 0.24)
    """Of volume, timing and curvature."""
    lead_allowance: float = 11.0
    """The greatest lead so far counts once its square is above this."""
    recent_days: int = 7
    """Pickup in this many days is recent..."""
    recent_part: int = 5
    """...or, for curves without dates, that in one of this many parts of the checkpoints."""
    recent_weight: float = 0.5
    recent_knee: float = 4.0
    """In SD: beyond this, the evidence in recent pickup grows only linearly."""
    recent_allowance: float = 6.0
    stall_allowance: float = 4.0
    """A stall counts once its chance is below exp(-this)."""

    # The p-value
    least_history: int = 50
    """A service with fewer finished departures is compared with those of its route and the network too."""
    discovery_rate: float = 0.15
    """Of the Benjamini-Hochberg rule that takes clear outliers out of that history."""
    first_tail_share: float = 0.25
    """That rule's p-values come from a first tail, over this top share of the history..."""
    first_tail_shape: float = 0.2
    """...with this shape."""
    tail_share: float = 0.15
    """The top share of the history to which the generalised Pareto tail is fitted."""
    least_tail_start: float = 2.0
    least_tail_scale: float = 1.5
    tail_shapes: tuple[float, float] = (0.01, 0.7)
    """The range of its shape."""
    fewest_for_shape: int = 8
    """With fewer departures in the tail, its shape is not fitted."""
    high_point: tuple[float, int] = (0.1, 3)
    """The shape is matched at the departure this share from the top of the tail, but at least this many places."""
    shape_prior: float = 20.0
    """The shape is shrunk by n / (n + this), for n departures in the tail."""
    lumpy_dispersion: tuple[float, float] = (3.0, 7.0)
    """Between these dispersions, highs and lows move from one history to one each."""
    small_and_lumpy: tuple[float, float] = (10.0, 1.5)
    """Below this usual count, and above this dispersion, p is at least the share of history that is stronger."""
    fewest_a_side: int = 50
    """The departures that each direction needs for a history of its own."""

    # The findings
    explained_below: float = 0.1
    """A departure gets findings where its p-value is this or less."""
    also_last_year: float = 0.5
    """The departure of a year earlier is mentioned if it was this share as far out."""
    earlier_gap: tuple[float, float] = (1.5, 2.0)
    """An earlier gap is mentioned if it is above this multiple of the present one, and this many bookings.
    One on the other side needs only half the present one."""


TUNING = Tuning()
