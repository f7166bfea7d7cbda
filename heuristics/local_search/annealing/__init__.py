"""Simulated annealing on the disjunctive graph (after Van Laarhoven, Aarts and Lenstra 1992), for any objective."""
