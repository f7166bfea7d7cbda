"""The link between a search and the decoding kernels."""
