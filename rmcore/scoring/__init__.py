"""From a booking table to judged departures."""
