"""Comparing a load with the records before it is stored."""
