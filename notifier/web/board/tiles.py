"""A municipality's tile, for a map without outlines: the land nearest to its office."""

import math
from functools import cache
from heapq import nsmallest

from notifier.areas.points import Coordinates, town_halls

_NEIGHBOURS = 14
_CORNERS = 12
_LEAST_RADIUS, _MOST_RADIUS = 0.035, 0.24
"""In degrees of latitude."""


@cache
def tile(code: str) -> list[Coordinates]:
    """Returns a tile's corners. They are worked out as complex numbers, with the office at 0."""
    centre = town_halls()[code]
    squeeze = math.cos(math.radians(centre.lat))
    around = (
        complex((other.lon - centre.lon) * squeeze, other.lat - centre.lat)
        for east in (-1, 0, 1)
        for north in (-1, 0, 1)
        for other in _by_square().get((int(centre.lon * 2) + east, int(centre.lat * 2) + north), ())
        if other != centre
    )
    nearest = nsmallest(_NEIGHBOURS, around, key=abs)
    # Where offices are far apart, municipalities are large; an island has no neighbours at all.
    reach = abs(nearest[4]) * 0.8 if len(nearest) > 4 else _MOST_RADIUS / 2
    radius = min(max(reach, _LEAST_RADIUS), _MOST_RADIUS)
    corners = [radius * 1j ** (4 * number / _CORNERS) for number in range(_CORNERS)]
    for neighbour in nearest:
        corners = _nearer_than(neighbour, corners)
    return [Coordinates(centre.lon + it.real / squeeze, centre.lat + it.imag) for it in corners]


def _nearer_than(neighbour: complex, corners: list[complex]) -> list[complex]:
    """Cuts off what lies beyond half way to the neighbour."""
    kept = []
    for start, end in zip(corners, corners[1:] + corners[:1], strict=True):
        before, after = (start / neighbour).real - 0.5, (end / neighbour).real - 0.5
        if before <= 0:
            kept.append(start)
        if before * after < 0:
            kept.append(start + (end - start) * before / (before - after))
    return kept


@cache
def _by_square() -> dict[tuple[int, int], list[Coordinates]]:
    squares: dict[tuple[int, int], list[Coordinates]] = {}
    for each in town_halls().values():
        squares.setdefault((int(each.lon * 2), int(each.lat * 2)), []).append(each)
    return squares
