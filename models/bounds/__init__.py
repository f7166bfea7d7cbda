"""Lower bounds. docs/bounds.md says why each is valid."""
