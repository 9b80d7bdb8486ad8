"""Stage: from alerts and bookings by fare class to proposed limits."""

from rmcore.control import fare_classes
from tasks.stage import stage

propose_limits = stage(fare_classes.propose_for_alerts)
