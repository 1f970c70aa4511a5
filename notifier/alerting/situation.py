"""A situation: what is known on one topic, be it a river section or an office's warning."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Generic, Self, TypeVar

from notifier.alerting.interest import Interest, Levels, Reason
from notifier.areas.place import Place, Reach
from notifier.base.topics import Hazard, Topic
from notifier.base.values import Frozen
from notifier.telegram.model import Missed
from notifier.telegram.weather import AnyTelegram

FUTURE = timedelta(minutes=10)
STALE_AFTER = timedelta(days=7)
FUTURE_DATED_HELD = 200


class InForce(Frozen):
    """The little that other topics' messages, `status` and the board say of a situation."""

    code: str
    name: str
    level: int
    warning: str
    serial: int | None
    issued_at: datetime
    municipalities: frozenset[str]
    prefectures: frozenset[str]
    hazard: Hazard = "river"
    areas: dict[str, int] = {}
    """The warning areas that have a level. With none, one level holds wherever it reaches."""

    @property
    def topic(self) -> Topic:
        return Topic.of(self.code, hazard=self.hazard)

    @cached_property
    def reach(self) -> Reach:
        return Reach(self.code, self.municipalities, self.prefectures, self.hazard)

    def level_at(self, place: Place) -> int:
        """0 where it does not concern the place."""
        if not place.reached_by(self.reach):
            return 0
        own = (level for area, level in self.areas.items() if place.has_area(area))
        return max(own, default=0) if self.areas else self.level

    def is_stale(self, now: datetime) -> bool:
        """Its lifting has probably been lost. That is shown, but it lifts nothing."""
        return now - self.issued_at > STALE_AFTER


class Situation(Frozen):
    code: str
    name: str = ""
    flood: int = 0
    """Counts up with each new flood."""
    peak: Missed | None = None
    """The highest telegram of this flood that was never decided."""
    future_dated: tuple[str, ...] = ()
    """Telegrams that did not move the clock, so that a repeat is known by its id."""

    @classmethod
    def calm(cls, topic: Topic) -> Self:
        """The situation before any telegram."""
        return cls.model_validate({"code": topic.code, "hazard": topic.hazard})

    @property
    def tells_newcomers(self) -> bool:
        """Whether a subscriber who is added later is told of it."""
        return True

    @property
    def latest(self) -> AnyTelegram | None:
        """The telegram that stands."""
        raise NotImplementedError

    @property
    def level(self) -> int:
        raise NotImplementedError

    @property
    def has_overflowed(self) -> bool:
        return False

    @property
    def reach(self) -> Reach:
        raise NotImplementedError

    def levels(self, interest: Interest) -> Levels:
        """The levels for one interest. Every group asks, so each answer is remembered."""
        if interest.id not in self.levels_by_interest:
            self.levels_by_interest[interest.id] = self._levels(interest)
        return self.levels_by_interest[interest.id]

    @cached_property
    def levels_by_interest(self) -> dict[str, Levels]:
        return {}

    def _levels(self, interest: Interest) -> Levels:
        raise NotImplementedError

    def risen(self, heard: Levels, now: Levels, interest: Interest) -> tuple[str, ...]:
        """The reader's warning areas that have gone up to their threshold or above."""
        return ()

    def has_local_rise(self, heard: Levels, now: Levels, interest: Interest) -> bool:
        """Whether one of the reader's places has risen, whatever the highest has done."""
        return now.local > heard.local

    def news_at_same_level(
        self, heard: Levels, now: Levels, interest: Interest, change: "Change[Situation]"
    ) -> Reason | None:
        """Why a new telegram is told to a reader who has the level right."""
        return None

    def in_force(self) -> InForce | None:
        """None for what is never listed among JMA's warnings."""
        return None

    def rewound(self) -> Self:
        """The situation with the levels that it had before its last telegram."""
        return self


S_co = TypeVar("S_co", bound=Situation, covariant=True)


@dataclass(frozen=True)
class Change(Generic[S_co]):
    """What one telegram did to a situation."""

    telegram: AnyTelegram
    before: S_co
    after: S_co
    ignored: bool = False
    """It is a repeat, or older than what stands: nobody is to hear of it."""
    skipped: bool = False
    """Telegrams before it seem not to have reached us."""
    undoes_lifting: bool = False
    future_dated: bool = False
    missed: Missed | None = None
    """The highest that were never decided, since the telegram before."""
    missed_is_over: bool = False
