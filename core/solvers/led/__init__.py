"""What BlockPR and BlockPR+ do on an LED microscope."""
