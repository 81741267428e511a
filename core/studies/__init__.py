"""Questions that take many runs or a closer look: sweeps, the paper's figures, findings."""
