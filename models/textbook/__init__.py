"""Models as their papers print them, one whole model a file. `milp_formulations` makes methods of the MILPs.

Each declares its components in an empty model, from a problem that is numbered from 0 and has whole times.
"""
