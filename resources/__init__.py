"""Presets, lessons and sample images. `ptychobench.core.resources` names their folders."""
