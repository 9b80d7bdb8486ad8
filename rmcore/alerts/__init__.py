"""The life of an alert across nights."""
