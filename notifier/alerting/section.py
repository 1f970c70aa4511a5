"""What we know of one river section, and the level of a place on it."""

from datetime import datetime
from functools import cached_property
from typing import NamedTuple, Self

from notifier.alerting.interest import BELOW_2, Interest, Levels, Reason
from notifier.alerting.situation import Change, InForce, Situation
from notifier.areas.place import Place, Reach
from notifier.base.values import Frozen
from notifier.telegram.model import Telegram


class Mark(NamedTuple):
    serial: int
    at: datetime


class Stage(NamedTuple):
    """One telegram in a flood's timeline."""

    serial: int | None
    at: datetime
    level: int | None
    title: str


class Standing(Frozen):
    """A telegram, and what held once it was applied."""

    telegram: Telegram
    gauge_levels: dict[str, int]
    flooded: frozenset[str]
    detailed: bool
    """Whether its body is whole enough to tell one place from another."""
    unread: frozenset[str] = frozenset()
    """Gauges with no 主文 and no reading, whose level nobody knows."""

    @property
    def level(self) -> int:
        return self.telegram.level or 0

    @property
    def serial(self) -> int:
        return self.telegram.serial or 0

    def level_at(self, gauge: str) -> int:
        return self.level if gauge in self.unread else self.gauge_levels.get(gauge, BELOW_2)


class Section(Situation):
    held: tuple[Standing, ...] = ()
    """The last few telegrams of this flood, for a 取消 to go back to. The last one stands."""
    clock: tuple[datetime, int, int] | None = None
    announced: Mark | None = None
    """The newest 発表."""
    withdrawal: Mark | None = None
    """A 取消 that no later telegram has followed yet."""
    previous_flood: Mark | None = None
    """Where the flood before this one had got to."""
    gaps: tuple[tuple[datetime, datetime], ...] = ()
    """Between which times this flood's serials have skipped."""
    timeline: tuple[Stage, ...] = ()
    observed: dict[str, tuple[tuple[datetime, str], ...]] = {}
    """By gauge, the reading that each telegram of this flood began with."""
    gauge_map: dict[str, frozenset[str]] = {}
    municipalities: frozenset[str] = frozenset()
    prefectures: frozenset[str] = frozenset()

    @property
    def standing(self) -> Standing | None:
        return self.held[-1] if self.held else None

    @property
    def level(self) -> int:
        return self.standing.level if self.standing else 0

    @property
    def latest(self) -> Telegram | None:
        return self.standing.telegram if self.standing else None

    @property
    def has_overflowed(self) -> bool:
        telegram = self.latest
        return bool(
            telegram and self.level == 5 and "氾濫発生" in telegram.headline + telegram.kind.name
        )

    @property
    def withdrawn(self) -> int | None:
        return self.withdrawal.serial if self.withdrawal else None

    @property
    def last_serial(self) -> int:
        return max(self.standing.serial if self.standing else 0, self.withdrawn or 0)

    @cached_property
    def reach(self) -> Reach:
        return Reach.of(self.code, self.municipalities, self.prefectures)

    def in_force(self) -> InForce | None:
        if not self.standing or not self.level:
            return None
        telegram, reach = self.standing.telegram, self.reach
        return InForce(
            code=self.code,
            name=self.name,
            level=self.level,
            warning=telegram.kind.name,
            serial=telegram.serial,
            issued_at=telegram.issued_at,
            municipalities=reach.municipalities,
            prefectures=reach.prefectures,
        )

    def _levels(self, interest: Interest) -> Levels:
        local = self.local_level(interest.place)
        return Levels(local if interest.basis == "local" else self.level, local)

    def news_at_same_level(
        self, heard: Levels, now: Levels, interest: Interest, change: Change[Situation]
    ) -> Reason | None:
        if change.telegram.info_type == "訂正" or "訂正" in change.telegram.notice:
            return Reason.CORRECTED
        if now.level == 5 or now.local > heard.local or change.skipped or interest.updates == "all":
            return Reason.UPDATED
        return None

    def rewound(self) -> Self:
        return self.but(held=self.held[:-1])

    def named_gauges(self, place: Place) -> set[str]:
        return {gauge for gauge in place.gauges if gauge.startswith(self.code)}

    def gauges_over(self, municipality: str) -> set[str]:
        return {gauge for gauge, cities in self.gauge_map.items() if municipality in cities}

    def local_level(self, place: Place) -> int:
        """JMA's 早見表 figure for the place, or the section's level wherever that is unsure."""
        standing = self.standing
        if not standing or not self.level or not standing.detailed:
            return self.level
        if self.level not in standing.gauge_levels.values():
            return self.level
        if named := self.named_gauges(place):
            return max(self._level_at_gauge(standing, gauge, place) for gauge in named)
        cities = filter(place.covers, self.reach.municipalities) if place.land else ()
        return max((self._level_in_city(standing, city) for city in cities), default=self.level)

    def _level_in_city(self, standing: Standing, city: str) -> int:
        if city in standing.flooded:
            return 5
        levels = (standing.level_at(gauge) for gauge in self.gauges_over(city))
        return max(levels, default=self.level)

    def _level_at_gauge(self, standing: Standing, gauge: str, place: Place) -> int:
        cities = self.gauge_map.get(gauge)
        if cities is None:
            unsure = standing.flooded or gauge not in standing.gauge_levels
            return self.level if unsure else standing.gauge_levels[gauge]
        concerned = cities | place.municipalities
        if any(place.covers(city) for city in concerned & standing.flooded):
            return 5
        return standing.level_at(gauge)
