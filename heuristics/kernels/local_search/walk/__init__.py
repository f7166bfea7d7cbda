"""The annealing walk on the disjunctive graph, for any objective."""
