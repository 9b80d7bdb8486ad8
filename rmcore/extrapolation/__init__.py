"""Extending unfinished curves to departure."""
