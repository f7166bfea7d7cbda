"""What every verb runs under: limits, signals and checked results."""
