"""Sweeps in the window."""
