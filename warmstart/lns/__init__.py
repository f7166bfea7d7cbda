"""Large neighbourhood search: CP-SAT improves a plan, one small part at a time."""
