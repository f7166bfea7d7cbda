"""The tight MILPs, each a list of blocks."""
