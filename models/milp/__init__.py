"""The tight MILPs in Pyomo, one formulation a file, with the rows that they share and their solvers."""
