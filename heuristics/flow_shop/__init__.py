"""Heuristics for flow shops in which each factory takes its jobs in one order."""
