"""Heuristics that improve one schedule at a time."""
