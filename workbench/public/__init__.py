"""Public benchmark instances: where to download them, and their best known values. Solving never looks here."""
