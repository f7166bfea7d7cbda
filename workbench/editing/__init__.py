"""Open models, and the user's own rules in every verb."""
