"""Studies: instances by methods by seeds, each run in a process of its own, and the reports on them."""
