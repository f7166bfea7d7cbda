"""A model as mathematics: what each constraint states, and the page that shows it."""
