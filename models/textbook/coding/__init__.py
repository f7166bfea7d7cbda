"""What makes a textbook model a method: the shops that it takes, and the way between schedules and its variables."""
