"""Solving an objective level by level."""
