"""Tabu search on the critical path, with path relinking."""
