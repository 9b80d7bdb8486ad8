"""From a sample of curves to scores: the paper's detectors, and pace."""
