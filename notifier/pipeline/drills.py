"""Builds the telegrams of a drill. Pure."""

from datetime import datetime
from typing import Any, NamedTuple

from notifier.areas import tables
from notifier.areas.place import Place
from notifier.base.errors import SetupError
from notifier.base.topics import Hazard
from notifier.base.words import phrase, tr
from notifier.messages.templating import wording
from notifier.subscriptions.model import Subscriber
from notifier.telegram.kinds import kind_of_hazard
from notifier.telegram.model import Drill, Kind, Level, SectionName
from notifier.telegram.weather import AnyTelegram, AreaWarning

_RISING: tuple[Level, ...] = (2, 3, 4, 5)
_RIVER_CODES = {0: "10", 2: "20", 3: "30", 4: "40", 5: "51"}


class Scene(NamedTuple):
    """Where a drill is set. Subscribers with the same one share its telegrams."""

    hazard: Hazard
    where: tables.Area
    """A river section, or a warning area."""


def stages(peak: int, *, whole_flood: bool) -> list[Level]:
    rising = [level for level in _RISING if level <= peak]
    if not whole_flood:
        return rising[-1:]
    return [*rising, 2, 0] if peak > 2 else [*rising, 0]


def scene_for(
    subscriber: Subscriber, level: int, hazard: Hazard | None, section: str | None
) -> Scene:
    """Refuses a drill that a real warning of this kind would not bring to the subscriber."""
    wanted = hazard or ("river" if section else None)
    interests = [it for it in subscriber.interests if wanted in (None, it.hazard)]
    if not interests:
        raise SetupError(
            tr(
                "{name} does not follow {hazard}; see `notifier check`",
                name=subscriber.id,
                hazard=wanted,
            )
        )
    places = ((it, found) for it in interests if (found := _drills(it.hazard).places(it.place)))
    interest, found = next(places, (interests[0], []))
    drills = _drills(interest.hazard)
    if not found:
        raise SetupError(tr(drills.NOWHERE, name=subscriber.id))
    if level < interest.min_level:
        facts = {"name": subscriber.id, "lowest": interest.min_level, "level": level}
        raise SetupError(
            tr("{name} is told from level {lowest}, so level {level} is silent", **facts)
        )
    for area in found:
        if drills.is_in_section(area, section):
            return Scene(interest.hazard, area)
    rivers = "、".join(river.name for river in found)
    raise SetupError(
        tr(
            "that section does not reach {name}, whose rivers are {rivers}",
            name=subscriber.id,
            rivers=rivers,
        )
    )


def drill_telegram(drill: Drill, scene: Scene, levels: list[Level], now: datetime) -> AnyTelegram:
    """`levels` are the stages so far. It is the last one's telegram."""
    model = kind_of_hazard(scene.hazard).part("model")
    own = _drills(scene.hazard).fields(scene, levels, wording("ja", "drill"))
    telegram: AnyTelegram = model(status="訓練", sent_at=now, issued_at=now, drill=drill, **own)
    return telegram


class RiverDrills:
    NOWHERE = phrase("no designated river reaches {name}; see `notifier check`")

    def places(self, place: Place) -> list[tables.Area]:
        return list(place.rivers())

    def is_in_section(self, area: tables.Area, section: str | None) -> bool:
        return section in (None, area.code, area.name)

    def fields(self, scene: Scene, levels: list[Level], words: Any) -> dict[str, Any]:
        level, where = levels[-1], scene.where
        name = words.warning(scene.hazard, level)
        kind = Kind(code=_RIVER_CODES[level], name=name if level else name + words.LIFTED)
        if level == 2 and max(levels) > 2:
            kind = Kind(code="22", name=name + words.EASED)
        return {
            "version": 1,
            "section": SectionName(code=where.code, name=where.name),
            "level": level,
            "serial": len(levels),
            "event_id": where.code,
            "kind": kind,
            "title": where.name + kind.name,
            "headline": words.river_headline(where.name, kind.name),
        }


class WeatherDrills:
    NOWHERE = phrase("{name} has no municipality; see `notifier check`")

    def places(self, place: Place) -> list[tables.Area]:
        return [it for code, it in tables.warning_areas().items() if place.has_area(code)]

    def is_in_section(self, area: tables.Area, section: str | None) -> bool:
        """A section narrows only rivers."""
        return True

    def fields(self, scene: Scene, levels: list[Level], words: Any) -> dict[str, Any]:
        level, area = levels[-1], scene.where
        name = words.warning(scene.hazard, level)
        office = tables.area(tables.warning_areas()[area.code].office)
        warning = AreaWarning(code=area.code, name=area.name, level=level, kind=Kind(name=name))
        return {
            "version": 2,
            "hazard": scene.hazard,
            "office": SectionName(code=office.code, name=office.name),
            "areas": [warning],
            "title": area.name + name + ("" if level else words.LIFTED),
            "headline": words.weather_headline(area.name, name, level),
        }


def _drills(hazard: Hazard) -> RiverDrills | WeatherDrills:
    drills: RiverDrills | WeatherDrills = kind_of_hazard(hazard).part("drills")()
    return drills
