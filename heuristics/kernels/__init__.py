"""Numba kernels: decoding, moves and evaluation."""
