"""Stage: from the booking table of some legs to their cleaned history."""

from rmcore.detection import cleaning
from tasks.stage import stage

clean_legs = stage(cleaning.clean_legs)
