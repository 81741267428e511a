"""The race: each solver's picture, its curve, and its score."""
