"""Deciding what is on sale: forecasts, booking limits, the dynamic programme, and the response to an alert."""
