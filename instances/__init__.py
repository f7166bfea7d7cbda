"""Shops, schedules and results as data, with the checker and the file formats. Imports no solver."""
