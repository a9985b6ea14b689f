"""Ways to leave out states and steps that cannot change a verdict."""
