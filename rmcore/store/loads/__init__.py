"""Bringing exports into the records, and taking them back."""
