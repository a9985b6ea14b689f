"""The exhaustive checker: one search to a file."""
