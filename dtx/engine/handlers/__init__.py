"""Calls a handler once, under guard, and turns what it did into data."""
