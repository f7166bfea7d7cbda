"""Moves of the local searches."""
