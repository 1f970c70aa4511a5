"""One office's warning of one hazard, area by area, and how a telegram moves it."""

from datetime import datetime
from functools import cached_property
from typing import Self

from notifier.alerting.interest import Interest, Levels, Reason
from notifier.alerting.situation import (
    FUTURE,
    FUTURE_DATED_HELD,
    STALE_AFTER,
    Change,
    InForce,
    Situation,
)
from notifier.areas import tables
from notifier.areas.place import Reach
from notifier.base.topics import WeatherHazard
from notifier.telegram.weather import WeatherTelegram


class Office(Situation):
    hazard: WeatherHazard
    telegram: WeatherTelegram | None = None
    areas: dict[str, int] = {}
    """Those with a level."""
    previous: dict[str, int] = {}
    """The same, before the last telegram."""
    retimed: frozenset[str] = frozenset()
    """The areas to which the last telegram gave a period of level 4 that ends at a new time."""
    clocks: dict[str, tuple[datetime, int, int]] = {}
    """Of calm areas too, or an older telegram would revive their warning."""
    heard_of: frozenset[str] = frozenset()
    """Every area that has had a level: its readers are to hear of the lifting."""

    @property
    def latest(self) -> WeatherTelegram | None:
        return self.telegram

    @property
    def level(self) -> int:
        return max(self.areas.values(), default=0)

    @cached_property
    def reach(self) -> Reach:
        return self._reach(self.heard_of)

    def _levels(self, interest: Interest) -> Levels:
        own = tuple(sorted(it for it in self.areas.items() if interest.place.has_area(it[0])))
        level = max((level for _, level in own), default=0)
        return Levels(level, level, own)

    def risen(self, heard: Levels, now: Levels, interest: Interest) -> tuple[str, ...]:
        known = dict(heard.areas)
        return tuple(
            area
            for area, level in now.areas
            if level >= interest.min_level
            if level > min(known.get(area, 0), self.previous.get(area, 0))
        )

    def has_local_rise(self, heard: Levels, now: Levels, interest: Interest) -> bool:
        return bool(self.risen(heard, now, interest))

    def news_at_same_level(
        self, heard: Levels, now: Levels, interest: Interest, change: Change[Situation]
    ) -> Reason | None:
        is_retimed = any(area in self.retimed for area, _ in now.areas)
        has_changed = interest.updates == "all" and (now.areas != heard.areas or is_retimed)
        return Reason.UPDATED if has_changed or self.risen(heard, now, interest) else None

    def in_force(self) -> InForce | None:
        if not self.telegram or not self.level:
            return None
        reach = self._reach(frozenset(self.areas))
        names = (area.kind.name for area in self.telegram.areas if area.level == self.level)
        return InForce(
            hazard=self.hazard,
            code=self.code,
            name=self.name,
            level=self.level,
            warning=next(names, ""),
            serial=None,
            issued_at=self.telegram.issued_at,
            municipalities=reach.municipalities,
            prefectures=reach.prefectures,
            areas=self.areas,
        )

    def rewound(self) -> Self:
        return self.but(areas=self.previous)

    def _reach(self, areas: frozenset[str]) -> Reach:
        cities = frozenset(map(tables.municipality_of, areas))
        return Reach(self.code, cities, frozenset(map(tables.prefecture_of, cities)), self.hazard)


def advance_office(office: Office, telegram: WeatherTelegram, now: datetime) -> Change[Office]:
    position, standing = telegram.position, office.telegram
    is_future = telegram.sent_at > now + FUTURE
    is_older = bool(standing and position < standing.position)
    areas, clocks = dict(office.areas), dict(office.clocks)
    for area in () if telegram.id in office.future_dated else telegram.areas:
        clock = clocks.get(area.code)
        if area.level is None or (clock and position < clock):
            continue
        # Where the order is in doubt, a level may rise but not fall.
        in_doubt = position == clock or (is_future and is_older)
        areas[area.code] = max(area.level, areas.get(area.code, 0) if in_doubt else 0)
        # A date in the future, its or our clock's fault, must not mute the real telegrams.
        if not is_future:
            clocks[area.code] = position
    areas = {code: level for code, level in areas.items() if level}

    changes: dict[str, object] = {"clocks": clocks}
    if is_future := is_future and telegram.id not in office.future_dated:
        changes["future_dated"] = (*office.future_dated, telegram.id)[-FUTURE_DATED_HELD:]
    elif (areas, clocks) == (office.areas, office.clocks):
        return Change(telegram, office, office, ignored=True)
    if not is_older or (standing and standing.id in office.future_dated and not is_future):
        changes["telegram"] = telegram
    was_stale = standing and telegram.sent_at - standing.sent_at > STALE_AFTER
    changes |= {
        "name": telegram.office.name or tables.area(office.code).name,
        "areas": areas,
        "previous": office.areas,
        "retimed": _retimed(standing, telegram) if "telegram" in changes else frozenset(),
        "heard_of": office.heard_of.union(areas),
        "flood": office.flood + bool(areas and (was_stale or not office.level)),
    }
    return Change(telegram, office, office.model_copy(update=changes), future_dated=is_future)


def _retimed(last: WeatherTelegram | None, telegram: WeatherTelegram) -> frozenset[str]:
    ends = {area.code: area.period_ends for area in last.areas} if last else {}
    timed = (area for area in telegram.areas if area.periods)
    return frozenset(area.code for area in timed if area.period_ends != ends.get(area.code))
