"""What solvers see: the problem in whole numbers, its plans, and their timing."""
