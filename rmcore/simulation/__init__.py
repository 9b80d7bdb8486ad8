"""Selling under a control, and the demo's railway."""
