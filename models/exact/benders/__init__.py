"""A sum over several factories, solved as a choice of factories and small sets of jobs in each."""
