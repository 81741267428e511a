"""The view of an LED microscope."""
