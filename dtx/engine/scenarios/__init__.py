"""Scenarios, and the simulator that plays them."""
