"""Heuristics that evolve many schedules together."""
