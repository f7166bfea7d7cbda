"""Operators of the population heuristics."""
