"""Repairing a plan after events."""
