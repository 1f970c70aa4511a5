"""Lays out the map: shapes coloured by level, and as many labels as fit, the highest first."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from statistics import median
from typing import NamedTuple
from unicodedata import east_asian_width

from markupsafe import Markup

from notifier.areas import tables
from notifier.areas.points import Coordinates, points, town_halls
from notifier.web.board.frame import JAPAN, SIZE, Frame, frame_for
from notifier.web.board.outlines import Atlas
from notifier.web.board.tiles import tile

_BEYOND = SIZE * 0.45
"""A panel that is not square shows this much more."""
_LETTER, _BADGE = 24, 38
_FEW = 12
"""With so few municipalities there is room for larger labels, and for their neighbours'."""

_Box = tuple[float, float, float, float]
"""Its middle, width and height."""


class Label(NamedTuple):
    code: str
    x: int
    y: int
    level: int
    name: str
    wants_help: bool = False
    name_below: int = 0
    """How far below a gauge's mark its name is."""


@dataclass(frozen=True)
class Map:
    drawing: Markup
    """The land. Not left to a template, which would take long over all Japan."""
    labels: list[Label]
    gauges: list[Label]
    left_out: list[tuple[str, int]]
    """The area's municipalities that have a level and lie beyond the frame."""
    has_outlines: bool
    has_inset: bool
    is_wide: bool
    label_scale: float


def lay_out(
    atlas: Atlas,
    area: frozenset[str],
    levels: Mapping[str, int],
    name: Callable[[str], str],
    *,
    help_in: frozenset[str] = frozenset(),
    gauges: Iterable[str] = (),
) -> Map:
    frame, is_small = _frame(atlas, area), len(area) <= _FEW
    marks = [
        Label(code, round(x), round(y), 0, name(code))
        for code in gauges
        if code in points()
        for x, y in [frame.place(points()[code])]
    ]
    room = _LabelSpace(1.35 if is_small and frame.span < 2 else 1, marks)
    spots = _prefectures() if frame.is_wide else _spots(atlas, frame)
    if frame.is_wide:
        shown, worst_spots = _by_prefecture(levels)
        spots = spots | worst_spots
        inside, help_in = (frozenset(map(tables.prefecture_of, it)) for it in (area, help_in))
    else:
        shown, inside = dict(levels), area
    wanted = [
        Label(code, round(x), round(y), shown.get(code, 0), name(code), code in help_in)
        for code, spot in spots.items()
        if frame.shows(spot, -_LETTER * room.scale)
        and (code in inside or code in shown or is_small)
        for x, y in [frame.place(spot)]
    ]
    wanted.sort(key=lambda it: (not it.wants_help, -it.level))
    own = room.fill([it for it in wanted if it.code in inside])
    return Map(
        drawing=_land(_paths(atlas, frame), area, levels),
        labels=own + room.fill([it for it in wanted if it.code not in inside]),
        gauges=room.gauges,
        left_out=[
            (code, level)
            for code, level in levels.items()
            if code in area and not (code in town_halls() and frame.shows(town_halls()[code]))
        ],
        has_outlines=bool(atlas.rings),
        has_inset=frame is JAPAN,
        is_wide=frame.is_wide,
        label_scale=room.scale,
    )


def _by_prefecture(levels: Mapping[str, int]) -> tuple[dict[str, int], dict[str, Coordinates]]:
    """Returns each prefecture's highest level, and its most central spot with that level."""
    found = sorted(
        (level, -math.dist(hall, _prefectures()[prefecture]), prefecture, hall)
        for code, level in levels.items()
        if (hall := town_halls().get(code))
        for prefecture in [tables.prefecture_of(code)]
    )
    return {it: level for level, _, it, _ in found}, {it: hall for _, _, it, hall in found}


def _land(paths: Mapping[str, str], area: frozenset[str], levels: Mapping[str, int]) -> Markup:
    """Draws the land as SVG. It holds only our own figures, so nothing needs escaping."""

    def group(kind: str, codes: Iterable[str]) -> str:
        shapes = sorted((levels.get(code, 0), paths[code]) for code in codes)
        drawn = "".join(f'<path class="l{level:d}" d="{path}"/>' for level, path in shapes)
        return f'<g class="land {kind}">{drawn}</g>'

    return Markup(group("outside", paths.keys() - area) + group("own", paths.keys() & area))


class _LabelSpace:
    """The space that labels have taken."""

    def __init__(self, scale: float, gauges: list[Label]) -> None:
        self.scale = scale
        self._taken: list[_Box] = []
        self.gauges = gauges
        # A gauge's mark gives way to a level's number, but to no name.
        self._gauges = [self._box(it, 0, 0, _LETTER, _LETTER) for it in gauges]

    def fill(self, wanted: list[Label]) -> list[Label]:
        """Returns the labels that fit. Levels are placed first, and names in the space left."""
        numbered = [it for it in wanted if (it.level or it.wants_help) and self._badge(it)]
        self._taken += self._gauges
        self.gauges = [it if it.name_below else self._named(it) for it in self.gauges]
        named = [it if self._name(it, _BADGE - 4) else it._replace(name="") for it in numbered]
        return named + [it for it in wanted if not (it.level or it.wants_help) if self._name(it, 0)]

    def _named(self, gauge: Label) -> Label:
        """A gauge's name takes the nearest free line, since a mark without one says nothing."""
        lines = [(_LETTER + 4) * it for it in (1, -1, 2, -2, 3, -3)]
        return gauge._replace(
            name_below=next((it for it in lines if self._name(gauge, it)), lines[0])
        )

    def _badge(self, label: Label) -> bool:
        more = _BADGE - 8 if label.wants_help else 0
        return self._claim(self._box(label, more / 2, 0, _BADGE + more, _BADGE))

    def _name(self, label: Label, below: int) -> bool:
        letters = sum(1 if east_asian_width(it) in "WF" else 0.56 for it in label.name)
        x, _, width, _ = box = self._box(label, 0, below, letters * _LETTER + 8, _LETTER + 4)
        return width / 2 < x < SIZE / self.scale - width / 2 and self._claim(box)

    def _box(self, label: Label, right: float, down: float, width: float, height: float) -> _Box:
        return label.x / self.scale + right, label.y / self.scale + down, width, height

    def _claim(self, box: _Box) -> bool:
        x, y, width, height = box
        for u, v, other_width, other_height in self._taken:
            if abs(x - u) * 2 < width + other_width and abs(y - v) * 2 < height + other_height:
                return False
        self._taken.append(box)
        return True


def _shape(atlas: Atlas, code: str) -> list[list[Coordinates]]:
    return list(atlas.outline(code)) or [tile(code)]


@lru_cache(maxsize=64)
def _frame(atlas: Atlas, area: frozenset[str]) -> Frame:
    return frame_for(area, partial(_shape, atlas))


@lru_cache(maxsize=32)
def _paths(atlas: Atlas, frame: Frame) -> dict[str, str]:
    return {
        code: path
        for code, hall in town_halls().items()
        if frame.shows(hall, _BEYOND + SIZE * 0.25 / frame.span)
        if (path := frame.path(_shape(atlas, code)))
    }


@lru_cache(maxsize=32)
def _spots(atlas: Atlas, frame: Frame) -> dict[str, Coordinates]:
    """Where each municipality's label goes."""
    middles = {code: atlas.middle(code) for code in _paths(atlas, frame)}
    return {
        code: middle if middle and frame.shows(middle, -2 * _BADGE) else town_halls()[code]
        for code, middle in middles.items()
    }


@lru_cache(maxsize=1)
def _prefectures() -> dict[str, Coordinates]:
    halls: dict[str, list[Coordinates]] = {}
    for code, hall in town_halls().items():
        halls.setdefault(tables.prefecture_of(code), []).append(hall)
    return {code: Coordinates(*map(median, zip(*own, strict=True))) for code, own in halls.items()}
