"""Judging detectors and controls: rates, ROC curves, revenue, and backtests on real curves."""
