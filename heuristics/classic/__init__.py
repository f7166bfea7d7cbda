"""The algorithms of a first course in scheduling, in plain Python."""
