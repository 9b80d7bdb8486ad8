"""The scan for incidents, over sets of legs, spans of dates and windows of booking days. See docs/scan.md."""
