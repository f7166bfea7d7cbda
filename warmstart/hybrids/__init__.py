"""Published methods that join a heuristic and a solver."""
