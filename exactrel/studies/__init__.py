"""Questions that take many solves: reports, sweeps, sensitivity and design."""
