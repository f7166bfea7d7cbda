"""The dynamic programme over the progress of jobs."""
