"""Runs protocols: one step, one scenario, or every schedule. It names no protocol."""
