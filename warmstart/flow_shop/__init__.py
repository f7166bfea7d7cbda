"""Proofs for the makespan of flow shops with one job order per factory."""
