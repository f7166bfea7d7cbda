"""Methods that hand a heuristic schedule to a solver."""
