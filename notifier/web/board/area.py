"""The area that a board shows, and what is in force there. Pure."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import NamedTuple, Self

from notifier.alerting.situation import InForce
from notifier.areas import lookup, tables
from notifier.areas.place import Place
from notifier.areas.points import town_halls
from notifier.base.errors import InputError
from notifier.base.topics import HAZARDS, Hazard

JAPAN = "japan"
_ALL_LISTED = 12


@dataclass(frozen=True)
class BoardArea:
    code: str
    """The code of a prefecture or municipality, JAPAN, or empty for where the subscribers are."""
    municipalities: frozenset[str]
    sections: frozenset[str] = frozenset()

    @classmethod
    def named(cls, text: str) -> Self:
        if text == JAPAN:
            return cls(JAPAN, frozenset(town_halls()))
        try:
            code = lookup.prefecture(text)
        except InputError:
            code = tables.whole_city(lookup.municipality(text))
        return cls(code, _within(code))

    @classmethod
    def of_office(cls, code: str) -> Self:
        own = (each for each in tables.warning_areas().values() if each.office == code)
        return cls(code, frozenset(tables.municipality_of(each.code) for each in own))

    @classmethod
    def around(cls, places: Iterable[Place]) -> Self:
        places = set(places)
        cities = frozenset[str]().union(*map(municipalities_of, places))
        return cls("", cities, frozenset(code for place in places for code in place.sections))

    @cached_property
    def rivers(self) -> list[str]:
        return [
            code
            for code, river in tables.sections().items()
            if not self.municipalities.isdisjoint(river.municipalities)
        ]

    def rows(self, warned: Iterable["MunicipalityRow"]) -> list["MunicipalityRow"]:
        """Returns the area's rows. A small area also lists its municipalities with no warning."""
        own = [row for row in warned if row.municipality in self.municipalities]
        if len(self.municipalities) > _ALL_LISTED:
            return own
        quiet = self.municipalities - {row.municipality for row in own}
        return own + [MunicipalityRow(city, {}) for city in sorted(quiet)]

    def has_site_at(self, place: Place) -> bool:
        return not self.municipalities.isdisjoint(municipalities_of(place))

    def warnings(self, in_force: Iterable[InForce]) -> list["Local"]:
        """Returns the warnings in force in the area: highest level first, then latest first."""
        own = (Local(each, level) for each in in_force if (level := self._level_of(each)))
        return sorted(
            own, key=lambda it: (-it.level, -it.warning.issued_at.timestamp(), it.warning.topic)
        )

    def _level_of(self, warning: InForce) -> int:
        if self.code == JAPAN or warning.code in self.sections:
            return warning.level
        if warning.areas:
            # An office's own level is that of its worst area, which may be somebody else's.
            levels = ((tables.municipality_of(it), level) for it, level in warning.areas.items())
            return max((level for city, level in levels if city in self.municipalities), default=0)
        # Of a river that is newer than the tables, only the prefectures may be known.
        cities = warning.municipalities or frozenset[str]().union(
            *map(_within, warning.prefectures)
        )
        return 0 if self.municipalities.isdisjoint(cities) else warning.level


class Local(NamedTuple):
    warning: InForce
    level: int
    """The warning's level within the area."""


@lru_cache(maxsize=8192)
def municipalities_of(place: Place) -> frozenset[str]:
    if place.land:
        return frozenset[str]().union(*map(_within, place.land))
    return frozenset(city for river in place.rivers() for city in river.municipalities)


@cache
def _within(code: str) -> frozenset[str]:
    return frozenset(city for city in town_halls() if city.startswith(code))


class Cell(NamedTuple):
    level: int
    warning: InForce
    is_partial: bool = False
    """The level holds in only some of a split municipality's warning areas."""


class MunicipalityRow(NamedTuple):
    municipality: str
    cells: dict[Hazard, Cell]

    @property
    def level(self) -> int:
        return max(cell.level for cell in self.cells.values())


def by_municipality(warnings: Iterable[InForce]) -> list[MunicipalityRow]:
    """Returns a row for each municipality that has a warning, the worst first."""
    found: dict[str, dict[Hazard, Cell]] = {}
    for warning in warnings:
        for city, cell in _cells(warning):
            cells = found.setdefault(city, {})
            if warning.hazard not in cells or cell.level > cells[warning.hazard].level:
                cells[warning.hazard] = cell

    def order(row: MunicipalityRow) -> tuple[list[int], str]:
        levels = sorted(-cell.level for cell in row.cells.values())
        return levels + [0] * (len(HAZARDS) - len(levels)), row.municipality

    return sorted((MunicipalityRow(*each) for each in found.items()), key=order)


def _cells(warning: InForce) -> Iterable[tuple[str, Cell]]:
    if not warning.areas:
        yield from ((city, Cell(warning.level, warning)) for city in warning.municipalities)
    for code, level in warning.areas.items():
        city = tables.municipality_of(code)
        is_partial = any(warning.areas.get(part, 0) < level for part in _parts().get(city, ()))
        yield city, Cell(level, warning, is_partial)


@cache
def _parts() -> dict[str, list[str]]:
    parts: dict[str, list[str]] = {}
    for code in tables.warning_areas():
        parts.setdefault(tables.municipality_of(code), []).append(code)
    return parts
