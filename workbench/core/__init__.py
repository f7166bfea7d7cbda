"""What every method runs on: the search with its budget, the record of a method, compiling, and child processes."""
