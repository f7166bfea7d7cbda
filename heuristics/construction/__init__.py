"""Schedules that are built in one pass, without a compiler."""
