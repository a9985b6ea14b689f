"""The checker: one search, or one reduction, to a file."""
