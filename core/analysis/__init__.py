"""Judging a reconstruction, and judging a design before any reconstruction runs."""
