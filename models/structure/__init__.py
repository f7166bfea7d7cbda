"""Facts about a problem that several models use."""
