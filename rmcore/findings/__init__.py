"""The life of a finding, from the night that finds it to what followed."""
