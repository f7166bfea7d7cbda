"""Models as their papers print them, one whole model a file."""
