"""Shortest paths over time, for the bounds that put prices on machine time or on jobs."""
