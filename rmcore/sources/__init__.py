"""From files to the booking table."""
