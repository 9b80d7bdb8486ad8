"""The mask: which counts cannot be used, and why."""
