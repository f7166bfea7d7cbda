"""Evaluation and moves for job orders."""
