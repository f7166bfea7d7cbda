"""The MILP formulations in Pyomo, one block of constraints per file, and their driver."""
