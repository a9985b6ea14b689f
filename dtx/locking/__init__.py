"""Locks at one site, and schedules that ask for them."""
