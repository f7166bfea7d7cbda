"""Groups of constraints of the interval model."""
