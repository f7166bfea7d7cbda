"""Kernels that take whole jobs out of a schedule and put them back."""
