"""Which departures are on the night's list, and the life of an alert across nights."""
