"""Lagrangian relaxations for sums: of machine capacity in a shop, and of "each job once" on one machine."""
