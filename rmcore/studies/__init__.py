"""Study files, the samples that they draw, and their measures."""
