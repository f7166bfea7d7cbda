"""The metaheuristics of the five papers."""
