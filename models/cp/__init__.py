"""The CP-SAT models, and the driver that runs them."""
