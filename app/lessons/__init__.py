"""Lessons: their files, and the way through them."""
