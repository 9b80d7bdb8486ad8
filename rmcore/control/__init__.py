"""Deciding what is on sale: EMSR booking limits and the dynamic programme."""
