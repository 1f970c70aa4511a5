"""What the rules say of a row: whether it is listed, and by which route it is served."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Protocol

from notifier.alerting.advance import AnySituation
from notifier.alerting.interest import Interest
from notifier.alerting.situation import Change
from notifier.base.topics import HEADS_UPS
from notifier.base.values import digest
from notifier.channels.registry import Channels
from notifier.store.records import Delivery, Group, Lane, Role, Route, Row
from notifier.subscriptions.model import Destination, Rules, Subscriber
from notifier.telegram.kinds import kind_of

EPISODES = Lane.of("episodes", "", 1, drill=False)
_EPISODES_AT_ONCE = 200

_route = cache(Route)
"""Equal routes are one object, which is quicker to compare."""


class Router:
    def __init__(self, rules: Rules, channels: Channels) -> None:
        self.rules, self._channels = rules, channels
        self._lanes: dict[tuple[str, bool], Lane] = {}

    def audience(self, change: Change[AnySituation]) -> "Audience":
        audience: Audience = kind_of(change.telegram.topic).part("audience")(self.rules, change)
        return audience

    def rows_of(
        self, subscriber: Subscriber, interest: Interest, *, is_drill: bool
    ) -> Iterator[tuple[Route, Row]]:
        """The rows that get each of the subscriber's notices. Its episode comes first."""
        if subscriber.confirm and interest.hazard not in HEADS_UPS:
            yield self.episode_route(interest), Row(subscriber.identity, subscriber.id)
        for to in {it.key: it for it in reversed(subscriber.to)}.values():
            route = self.route(subscriber.id, to, interest, is_drill=is_drill)
            yield route, Row(to.recipient, subscriber.id)

    def episode_route(self, interest: Interest) -> Route:
        wishes = interest.with_every_fall.id
        return _route(role="episode", lane=EPISODES, batch_size=_EPISODES_AT_ONCE, interest=wishes)

    def route(
        self, name: str, to: Destination, interest: Interest | None = None, *, is_drill: bool
    ) -> Route:
        """`interest` is given for the route of notices."""
        subscriber, channel = self.rules.subscribers.get(name), self.rules.channels[to.channel]
        transport = self._channels.as_checked(channel.url)
        if not (lane := self._lanes.get((to.channel, is_drill))):
            lane = Lane.of(transport.kind, transport.server(), transport.threads, drill=is_drill)
            self._lanes[to.channel, is_drill] = lane
        is_own = (
            not subscriber or to in subscriber.to or any(it.key == to.key for it in subscriber.to)
        )
        role: Role = "to" if is_own else "follower"
        confirm = subscriber.confirm if subscriber and interest else None
        is_named = bool(confirm) and len(self.rules.owners[to.key]) > 1
        has_link = self._channels.public_url and not transport.has_buttons
        is_personal = is_named or has_link or transport.has_receipts or transport.calls_an_hour
        return _route(
            role=role,
            channel=to.channel,
            provider=to.provider,
            setup=channel.setup,
            lane=lane,
            pace=transport.pace(to.recipient),
            batch_size=transport.batch_size(to.recipient),
            has_retry_keys=transport.kind == "line",
            interest=interest.id if interest else "",
            asks_from=confirm.from_level if confirm else 0,
            is_personal=bool(confirm and is_personal),
            is_named=is_named and not transport.is_per_subscriber,
            is_per_subscriber=transport.is_per_subscriber,
            has_fallback=bool(subscriber and subscriber.fallback and is_own),
            has_limits=bool(to.people) and any(it.has_limits for it in to.people),
            has_colleagues=name in self.rules.with_limits,
        )

    def listed(self, route: Route, row: Row) -> Destination | None:
        return self.rules.listed(
            row.subscriber, Destination(route.channel, row.recipient, route.provider)
        )


class Audience(Protocol):
    """Whom a topic concerns. Each kind of telegram names a class that takes rules and a change."""

    def by_interest(self) -> Iterator[tuple[Interest, Iterable[str]]]:
        """The subscribers' ids, by their interest."""

    def interest_of(self, subscriber: Subscriber) -> Interest | None:
        """None for a subscriber whom it does not concern."""


class ByPlace:
    """The audience of a warning: those who follow its hazard at a place that it reaches."""

    def __init__(self, rules: Rules, change: Change[AnySituation]) -> None:
        self._rules, self._change, self._reach = rules, change, change.after.reach

    def by_interest(self) -> Iterator[tuple[Interest, Iterable[str]]]:
        subscribers = self._rules.subscribers
        for interest, ids in self._rules.reached_by(self._reach):
            yield interest, (it for it in ids if takes_part(subscribers[it], self._change))

    def interest_of(self, subscriber: Subscriber) -> Interest | None:
        for interest in subscriber.all_interests:
            if interest.hazard == self._reach.hazard and interest.place.reached_by(self._reach):
                return interest if takes_part(subscriber, self._change) else None
        return None


def takes_part(subscriber: Subscriber, change: Change[AnySituation]) -> bool:
    """Our own drills name their subscribers, and JMA's go to those who want them."""
    telegram = change.telegram
    if telegram.drill:
        return subscriber.id in telegram.drill.named
    return telegram.status == "通常" or subscriber.drills


def groups_of(delivery: Delivery, rows: Iterable[Row], **placing: bool) -> list[Group]:
    """Sorts the rows, so that a shared recipient's are neighbours and go in one send."""
    if delivery.route.has_limits and delivery.pending and not delivery.pending[0].follow_up:
        placing.setdefault("needs_regrouping", True)  # Those who rest must wait in no lane.
    ordered, size = sorted(rows), delivery.route.batch_size
    if delivery.chunk or not delivery.route.has_retry_keys or size == 1:
        return [Group(delivery, ordered, **placing)]
    chunks = (ordered[first : first + size] for first in range(0, len(ordered), size))
    return [Group(delivery.but(chunk=digest(*it[0])), it, **placing) for it in chunks]
