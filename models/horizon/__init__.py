"""Whether the horizon of an edited model can have cut off what the edit needs."""
