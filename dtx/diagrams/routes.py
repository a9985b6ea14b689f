"""The way that an arrow takes from one lifeline to another.

Each send and each arrival has a row of the diagram to itself. So an arrow leaves level, arrives
level, and does its falling between two lifelines, where there are no boxes to run into.
"""

from itertools import pairwise
from math import copysign, dist

Point = tuple[float, float]

_LEVEL_RUN = 58
_SPACING = 6
_SHALLOW = 24


def route(start: Point, end: Point, column: float) -> list[Point]:
    """Points along the arrow, a few pixels apart."""
    (x1, y1), (x2, y2) = start, end
    direction = copysign(1, x2 - x1)
    if abs(x2 - x1) < column / 2:  # to itself
        out = x1 + _LEVEL_RUN + 14
        return _dotted([start, (out, y1), (out, y2), end])
    if y2 - y1 <= _SHALLOW and abs(x2 - x1) <= column:
        return _dotted([start, end])
    target = x1 + direction * round(abs(x2 - x1) / column) * column
    left, right = target - direction * (column - _LEVEL_RUN), target - direction * _LEVEL_RUN
    fall = [
        (left + (right - left) * _level_at_ends(t / 16), y1 + (y2 - y1) * _smooth(t / 16))
        for t in range(17)
    ]
    return _dotted([start, *fall, end])


def _smooth(part: float) -> float:
    return part * part * (3 - 2 * part)


def _level_at_ends(part: float) -> float:
    return 1.5 * part * (1 - part) + part**3


def _dotted(corners: list[Point]) -> list[Point]:
    points = [corners[0]]
    for (x1, y1), (x2, y2) in pairwise(corners):
        count = max(1, min(60, int(dist((x1, y1), (x2, y2)) / _SPACING)))
        points += [
            (x1 + (x2 - x1) * n / count, y1 + (y2 - y1) * n / count) for n in range(1, count)
        ]
        points.append((x2, y2))
    return points
