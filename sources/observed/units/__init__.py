"""Units and fill values, what a variable is, and whether its size is plausible."""
