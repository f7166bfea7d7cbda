"""Models as their papers print them, one whole model a file. `coding` turns schedules into their values, and back.

Each model is a function of a problem, in which everything is numbered from 0 and every time is a whole number.
"""
