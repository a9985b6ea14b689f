"""Waits-for graphs, and the ways to find or prevent a cycle in them: one to a file."""
