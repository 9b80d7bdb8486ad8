"""The one model of bookings and cancellations: what was expected, and what will come. See docs/forecast.md."""
