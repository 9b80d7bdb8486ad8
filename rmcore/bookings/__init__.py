"""The booking table, and its curves."""
