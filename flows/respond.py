"""The step that detection and the nightly run share: new limits for the alerts of legs that have fare classes."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date

import polars as pl

from flows.settings import Settings
from rmcore.control.fare_classes import HISTORY, PROPOSALS
from rmcore.detection.batches import leg_batches
from rmcore.report.findings import Findings
from tasks.respond import propose_limits
from tasks.runner import Runner

ClassesOf = Callable[[list[str], date], pl.DataFrame]
"""Gives the bookings by fare class of some legs, for the departures from a date on."""


def with_proposals(findings: Findings, classes_of: ClassesOf, runner: Runner, run: Settings) -> Findings:
    if findings.as_of is None:
        return findings
    alerts = findings.alerts.filter(pl.col("days_before") > 0, pl.col("shock_on").is_null())
    alerts = alerts.select("leg", "departure", "days_before").sort("leg", "departure")
    batches, since = list(leg_batches((leg, 0) for leg in alerts["leg"].unique().sort())), findings.as_of - HISTORY
    steps = (
        propose_limits(classes_of(legs, since), alerts.filter(pl.col("leg").is_in(legs)), run.sell_up, run.seed)
        for legs in batches
    )
    parts = runner.stream("Trying new limits", steps, len(batches))
    return replace(findings, proposals=pl.concat([PROPOSALS.to_frame(), *parts]))
