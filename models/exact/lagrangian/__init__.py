"""Lagrangian bounds on sums: prices on machine time for a shop, and prices on jobs for one machine."""
