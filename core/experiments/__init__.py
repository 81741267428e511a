"""The whole design as one value, and what can be run on it."""
