"""The tabs that show data and results."""
