"""Detectors of unusual curves, and the scoring of real departures with them."""
