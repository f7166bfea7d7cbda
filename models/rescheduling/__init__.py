"""The model of a repair: its levels as costs, and position changes."""
