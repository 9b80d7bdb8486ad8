"""Giving a table's columns their roles."""
