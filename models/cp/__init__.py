"""The CP-SAT interval model, one block of constraints per file, and its driver."""
