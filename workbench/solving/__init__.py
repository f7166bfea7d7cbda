"""The solve pipeline, and what it runs under: limits, signals and checked results."""
