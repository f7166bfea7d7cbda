"""Exact formulations, lower bounds and the solver drivers."""
