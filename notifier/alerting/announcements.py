"""One sender's orders for one hazard, or one plain message, and what each site is told of them."""

from datetime import datetime, timedelta
from typing import NamedTuple, Self

from notifier.alerting.interest import Interest, Levels
from notifier.alerting.situation import STALE_AFTER, Change, Situation
from notifier.base.topics import Hazard, Topic
from notifier.telegram.announcement import Announcement

_DRILL_STANDS = timedelta(hours=12)
_MOST_HELD = 500


class Order(NamedTuple):
    """An order that stands for a site, as other messages name it."""

    level: int
    sender: str
    hazard: Hazard
    at: datetime

    def is_stale(self, now: datetime) -> bool:
        return now - self.at > STALE_AFTER


class SiteOrders(NamedTuple):
    """What the announcements that chose a site add up to."""

    level: int = 0
    last: Announcement | None = None
    """The last one that changed anything for the site."""
    is_first: bool = False
    """That one is an order where none stood, or only a stale one."""


class Announcements(Situation):
    made: tuple[Announcement, ...]
    """The oldest first."""

    @classmethod
    def calm(cls, topic: Topic) -> Self:
        return cls(code=topic.code, made=())

    @property
    def latest(self) -> Announcement | None:
        return self.made[-1] if self.made else None

    @property
    def level(self) -> int:
        """The highest that may stand for any site."""
        return max((it.level for it in self.made), default=0)

    @property
    def tells_newcomers(self) -> bool:
        return bool(self.level)

    @property
    def retractions(self) -> dict[str, Announcement]:
        """By the id of what they undo."""
        return {it.retracts: it for it in self.made if it.retracts}

    def _levels(self, interest: Interest) -> Levels:
        level = self.for_site(interest.chosen_by).level
        return Levels(level, level)

    def rewound(self) -> Self:
        return self.but(made=self.made[:-1])

    def for_site(self, chosen_by: tuple[str, ...]) -> SiteOrders:
        now, retracted = SiteOrders(), self.retractions
        for it in self.made:
            if it.id not in chosen_by or it.retracts:
                continue
            is_first = not (now.level and now.last) or is_stale(now.last, it.sent_at)
            if it.id in retracted:
                # A retraction brings back the order before, unless that was stale already.
                now = SiteOrders() if is_first and now.level and it.act == "order" else now
                continue
            # The highest order counts, and only a lowering or a lifting brings it down.
            is_order = it.act == "order" and (is_first or it.level >= now.level)
            eases = it.act in ("lower", "lift") and it.level < now.level
            if is_order or eases or it.act in ("message", "ask"):
                now = SiteOrders(it.level, it, is_order and is_first)
        return now

    def order_for(self, chosen_by: tuple[str, ...]) -> Order | None:
        level, last, _ = self.for_site(chosen_by)
        return Order(level, last.sender, last.hazard, last.sent_at) if level and last else None

    def place_of(self, announcement: str) -> int:
        """Its place in the order of time, or -1 if it is none of these."""
        return next((n for n, it in enumerate(self.made) if it.id == announcement), -1)


def is_stale(order: Announcement, at: datetime) -> bool:
    return at - order.sent_at >= (STALE_AFTER if order.topic.is_live else _DRILL_STANDS)


def advance_announcements(
    before: Announcements, announcement: Announcement, _now: datetime
) -> Change[Announcements]:
    if before.place_of(announcement.id) >= 0:
        return Change(announcement, before, before, ignored=True)
    made = before.made[-_MOST_HELD:]
    after = before.but(name=announcement.sender, made=(*made, announcement))
    # Fallbacks and steps who have heard the end must still hear that it was an error.
    return Change(announcement, before, after, undoes_lifting=bool(announcement.retracts))
