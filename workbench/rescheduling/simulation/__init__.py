"""Simulating a shop under a stream of events."""
