"""Running a Pyomo model on HiGHS or another solver."""
