"""The scene of a lesson's step."""
