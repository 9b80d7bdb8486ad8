"""Simulation studies: their files, their stages on batches of replications, and the study of the paper."""
