"""The first stage: the light in each frame, and where it stands."""
