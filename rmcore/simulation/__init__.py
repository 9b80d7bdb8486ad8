"""Simulated markets: requests, selling, outlier scenarios, and the demo's railway."""
