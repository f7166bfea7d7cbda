"""The default method, `auto`: a portfolio of heuristics, bounds and CP-SAT that share one search."""
