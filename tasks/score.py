"""Stage: from the booking table of some legs to their scores."""

from datetime import date

import polars as pl

from rmcore.detection.batches import score_batch
from rmcore.detection.scores import Scores
from rmcore.detection.scoring import Scoring
from tasks.stage import stage


@stage
def score_legs(table: pl.DataFrame, as_of: date | None, scoring: Scoring) -> Scores:
    """Score the departures of a batch of legs."""
    return score_batch(table, as_of, scoring)
