"""Mutation testing of an assignment: how many small mistakes in a right answer lose marks."""
