"""From verdicts to what they mean and what to do."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import polars as pl

from rmcore.forecast.network import NetworkForecast
from rmcore.response.assessment import Assessment, assess
from rmcore.response.fare_classes import HISTORY, Candidates, OpenAlert, Proposals, propose_for_alerts
from rmcore.scoring.settings import Pricing
from rmcore.scoring.verdicts import Detections
from rmcore.sources.export import Export
from rmcore.store.nights.stored_bookings import stored_classes
from tasks.stage import action, stage


@stage
def respond(forecast: NetworkForecast, detections: Detections, watch: float) -> Assessment:
    """Set each verdict beside its departure's forecast."""
    return assess(forecast, detections, watch)


@action
def read_fare_classes(source: Export | Path, night: date, alerts: Sequence[OpenAlert]) -> Candidates:
    """Read the alerts' legs by fare class, from an export or from the records in a home."""
    legs, since = sorted({alert.leg for alert in alerts}), night - HISTORY
    if isinstance(source, Path):
        return Candidates(tuple(alerts), stored_classes(source, legs, night, since))
    assert source.classes is not None, "only a source with fare classes is asked for them"
    return Candidates(tuple(alerts), source.classes.filter(pl.col("leg").is_in(legs), pl.col("departure") >= since))


@stage
def propose_limits(candidates: Candidates, forecast: NetworkForecast, pricing: Pricing, seed: int) -> Proposals:
    """Try other booking limits on the rest of each sale."""
    return propose_for_alerts(candidates, forecast, pricing, seed)
