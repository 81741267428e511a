"""Measured scans in other programs' formats."""
