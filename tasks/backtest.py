"""Stages: replaying a leg with planted outliers, and measuring the detectors."""

from rmcore.evaluation import backtest
from tasks.stage import stage

replay_leg = stage(backtest.replay_leg)
measure_backtest = stage(backtest.measure_backtest)
