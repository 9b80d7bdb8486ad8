"""offpace's own detector: the evidence against a curve, and how rare such evidence is. See docs/pace-method.md."""
