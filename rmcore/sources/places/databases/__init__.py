"""Pulling a table from a database."""
