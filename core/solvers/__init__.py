"""Reconstruction algorithms: one protocol, one table, a file or folder per family."""
