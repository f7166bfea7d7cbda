"""Exact algorithms for special shops: Lagrangian relaxation, dynamic programming, Benders, and branch and bound."""
