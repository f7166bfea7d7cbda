"""Open models, and the user's own rules wherever a shop is solved, bounded or checked."""
