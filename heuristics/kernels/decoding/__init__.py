"""From a sequence of modes to times and costs."""
