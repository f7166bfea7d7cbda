"""The local search for any objective: annealing on the disjunctive graph."""
