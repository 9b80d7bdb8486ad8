"""What the nights have found, and what analysts have decided on it."""
