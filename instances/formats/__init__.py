"""Readers and writers of instance and schedule files."""
