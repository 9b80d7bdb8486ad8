"""offpace's own detector: what to expect of a departure, the evidence against it, and how rare such evidence is."""
