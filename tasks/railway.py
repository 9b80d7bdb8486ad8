"""Stage: the paper's analysis of real booking curves."""

from rmcore.studies import railway
from tasks.stage import stage

analyse_railway = stage(railway.analyse_railway)
