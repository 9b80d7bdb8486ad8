"""Judging detectors and controls: rates, planted outliers, backtests and revenue."""
