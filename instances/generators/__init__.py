"""Random shops by published recipes."""
