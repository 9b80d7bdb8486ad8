"""Projecting a departure's final bookings, with an interval."""
