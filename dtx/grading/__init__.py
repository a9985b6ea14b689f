"""Marks, submissions and feedback. The names in `__all__` are what an assignment imports."""

from dtx.grading.marker import Marker
from dtx.grading.rules import Rule, given

__all__ = ["Marker", "Rule", "given"]
