"""An objective as data: terms, summed into levels."""
