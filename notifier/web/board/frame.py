"""Which part of Japan a map shows, and where on the drawing a position falls."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import groupby, pairwise
from statistics import median

from notifier.areas.points import Coordinates, town_halls

SIZE = 1000
_LEAST_SPAN, _MOST_SPAN, _FARTHEST_CORNER = 0.16, 9, 0.7
"""In degrees."""


@dataclass(frozen=True)
class Frame:
    centre: Coordinates
    span: float

    @property
    def is_wide(self) -> bool:
        """Whether municipalities are too small to label, so that prefectures are instead."""
        return self.span > 5

    def place(self, position: Coordinates) -> tuple[float, float]:
        lon, lat = position
        if self is JAPAN and lat < 29:
            # The south-western islands go to the top left, and 小笠原 comes nearer.
            lon, lat = (lon + 6, lat + 16) if lon < 133 else (lon, lat + 4.5)
        east = (lon - self.centre.lon) * math.cos(math.radians(self.centre.lat))
        return SIZE * (0.5 + east / self.span), SIZE * (0.5 + (self.centre.lat - lat) / self.span)

    def shows(self, position: Coordinates, margin: float = 0) -> bool:
        return all(-margin <= each <= SIZE + margin for each in self.place(position))

    def path(self, rings: Iterable[list[Coordinates]]) -> str:
        """Returns an SVG path, without the corners that would fall on one spot."""
        grain = 2 if self.is_wide else 1
        parts = []
        for ring in rings:
            spots = ((round(x / grain), round(y / grain)) for x, y in map(self.place, ring))
            corners = [(x * grain, y * grain) for (x, y), _ in groupby(spots)]
            steps = [(u - x, v - y) for (x, y), (u, v) in pairwise(corners)]
            # A ring that crosses the edge of an inset would be drawn right across the map.
            if len(steps) > 1 and not (self is JAPAN and any(abs(y) > 100 for _, y in steps)):
                line = " ".join(f"{x} {y}" for x, y in steps).replace(" -", "-")
                parts.append(f"M{corners[0][0]} {corners[0][1]}l{line}z")
        return "".join(parts)


JAPAN = Frame(Coordinates(137.3, 37.6), 16.4)


def frame_for(
    municipalities: Iterable[str], shape: Callable[[str], list[list[Coordinates]]]
) -> Frame:
    halls = {code: town_halls()[code] for code in municipalities if code in town_halls()}
    if not halls:
        return JAPAN
    if len(halls) > 20:
        # A few far islands would shrink all the rest to a dot. The map names what it leaves out.
        middle = [median(each) for each in zip(*halls.values(), strict=True)]
        near = 5 * median(math.dist(hall, middle) for hall in halls.values())
        halls = {code: hall for code, hall in halls.items() if math.dist(hall, middle) <= near}
    if _around(halls.values()).span > _MOST_SPAN:
        return JAPAN
    land = (
        corner
        for code, hall in halls.items()
        for ring in shape(code)
        for corner in ring
        if math.dist(corner, hall) < _FARTHEST_CORNER
    )
    tight = _around([*halls.values(), *land])
    # A town by itself is hard to know, so it is shown among its neighbours.
    margin = 1.9 if len(halls) < 4 else 1.08
    return Frame(tight.centre, max(tight.span * margin, _LEAST_SPAN))


def _around(positions: Iterable[Coordinates]) -> Frame:
    (west, east), (south, north) = ((min(it), max(it)) for it in zip(*positions, strict=True))
    centre = Coordinates((west + east) / 2, (south + north) / 2)
    return Frame(centre, max((east - west) * math.cos(math.radians(centre.lat)), north - south))
