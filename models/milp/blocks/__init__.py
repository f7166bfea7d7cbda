"""Groups of constraints that the MILPs share."""
