"""Telling data faults from demand."""
