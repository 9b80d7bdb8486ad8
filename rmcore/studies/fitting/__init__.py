"""Estimating a simulated market from a real leg."""
