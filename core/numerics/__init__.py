"""Compiling, threads, timing and linear algebra. Nothing here knows of optics."""
