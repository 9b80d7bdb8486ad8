"""From a booking export to the booking table, and from the table to curves."""
