"""One module per command: `exactshop NAME` runs the function `command` of module NAME."""
