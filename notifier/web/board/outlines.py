"""Municipalities' outlines: fetched from JMA once, simplified, and cached in the store."""

import logging
import math
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, groupby, pairwise
from typing import Annotated, Literal

from pydantic import BaseModel, FailFast, Field, ValidationError
from pydantic_core import from_json, to_json

from notifier.areas import tables
from notifier.areas.points import Coordinates
from notifier.base import net
from notifier.base.files import MB
from notifier.store.board import BoardStore

log = logging.getLogger(__name__)

FILES = tuple(f"landslides_{number}.json" for number in range(10))
_FILE_BYTES = 4 * MB
_STEPS_A_DEGREE = 1000
_RETRY_SECONDS = 3600

_Ring = Annotated[
    list[tuple[Annotated[float, Field(ge=120, le=156)], Annotated[float, Field(ge=20, le=47)]]],
    FailFast(),
]


class _Polygon(BaseModel):
    type: Literal["Polygon"]
    coordinates: Annotated[list[_Ring], FailFast()]


class _MultiPolygon(BaseModel):
    type: Literal["MultiPolygon"]
    coordinates: Annotated[list[Annotated[list[_Ring], FailFast()]], FailFast()]


class _Properties(BaseModel):
    code: str = ""


class _Feature(BaseModel):
    properties: _Properties
    geometry: _Polygon | _MultiPolygon = Field(discriminator="type")

    @property
    def rings(self) -> list[_Ring]:
        shape = self.geometry
        polygons = [shape.coordinates] if shape.type == "Polygon" else shape.coordinates
        return [ring for polygon in polygons for ring in polygon]


class _File(BaseModel):
    features: Annotated[list[_Feature], FailFast()]


def simplify(geojson: bytes) -> str:
    """Rings by municipality, as steps on a grid of about 100 m, which keeps borders shared."""
    found: dict[str, list[list[int]]] = {}
    for feature in _File.model_validate_json(geojson).features:
        for ring in feature.rings:
            grid = ((round(x * _STEPS_A_DEGREE), round(y * _STEPS_A_DEGREE)) for x, y in ring)
            corners = [(0, 0), *(corner for corner, _ in groupby(grid))]
            if len(corners) > 4:
                steps = [n for (x, y), (u, v) in pairwise(corners) for n in (u - x, v - y)]
                found.setdefault(tables.municipality_of(feature.properties.code), []).append(steps)
    return to_json(found).decode()


@dataclass(frozen=True, eq=False)
class Atlas:
    """The municipalities' outlines. It is empty until all of them have been fetched."""

    files: Sequence[str] = ()

    @cached_property
    def rings(self) -> dict[str, list[Sequence[int]]]:
        found: dict[str, list[Sequence[int]]] = {}
        for file in self.files:
            for code, rings in from_json(file).items():
                found.setdefault(code, []).extend(array("i", ring) for ring in rings)
        return found

    def outline(self, code: str) -> Iterator[list[Coordinates]]:
        for steps in self.rings.get(code, ()):
            corners = zip(accumulate(steps[::2]), accumulate(steps[1::2]), strict=True)
            yield [Coordinates(x / _STEPS_A_DEGREE, y / _STEPS_A_DEGREE) for x, y in corners]

    def middle(self, code: str) -> Coordinates | None:
        """Returns a spot well inside a municipality, whose office is often on its edge."""
        if not (rings := list(self.outline(code))):
            return None
        lats = [corner.lat for corner in max(rings, key=_extent)]
        lat = (min(lats) + max(lats)) / 2 + 0.1 / _STEPS_A_DEGREE  # So that it meets no corner.
        crossings = sorted(
            start.lon + (end.lon - start.lon) * (lat - start.lat) / (end.lat - start.lat)
            for ring in rings
            for start, end in pairwise([*ring, ring[0]])
            if (start.lat < lat) != (end.lat < lat)
        )
        spans = zip(crossings[::2], crossings[1::2], strict=True)
        widest = max(spans, key=lambda it: it[1] - it[0], default=None)
        return Coordinates(sum(widest) / 2, lat) if widest else None


def _extent(ring: list[Coordinates]) -> float:
    return math.prod(max(each) - min(each) for each in zip(*ring, strict=True))


class Outlines:
    def __init__(self, store: BoardStore, url: str) -> None:
        self._store, self._url = store, url
        self.atlas = Atlas()

    def fetch_next(self) -> float:
        """Fetches one missing file. A failure is only logged: the map falls back on tiles."""
        if self.atlas.files:
            return _RETRY_SECONDS
        cached = self._store.outline_files()
        if not (file := next((each for each in FILES if each not in cached), None)):
            self.atlas = Atlas(self._store.outlines())
            return _RETRY_SECONDS
        try:
            reply = net.request("GET", f"{self._url}/{file}", limit=_FILE_BYTES)
            if reply.status == 200:
                self._store.keep_outlines(file, simplify(reply.body))
                return 0.1
            cause = f"HTTP {reply.status}"
        except net.NetworkError as error:
            cause = str(error)
        except ValidationError:
            cause = "not outlines of Japan"
        log.info("the board's map has tiles for now: %s: %s", file, cause)
        return _RETRY_SECONDS
