"""Metaheuristics, each a search loop over compiled kernels."""
