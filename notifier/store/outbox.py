"""The outbox: groups of rows that wait, are leased to a sender, and are settled."""

import json
import math
import secrets
import time
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, NamedTuple

from pydantic import ValidationError

from notifier.base import clock
from notifier.base.values import digest
from notifier.base.words import tr
from notifier.store.database import Database, key
from notifier.store.records import (
    Delivery,
    Group,
    Lane,
    Receipt,
    Record,
    Row,
    read_delivery,
    readable,
)
from notifier.store.writes import Encoder, Writes, merged_records, read_rows, score_of

PACE_SECONDS = 1
_CHANNEL = "channel "
Reservation = tuple[str, str]
"""Names a topic at a shared destination, and a message by its entry in the log and its id."""


class Lanes(NamedTuple):
    """What waits, as far as a sender needs it to share out its threads."""

    best_ranks: dict[Lane, int]
    undecided: int
    """The telegrams in the inbox."""
    has_urgent: bool
    """One of them is at level 5."""
    open_groups: int


class Claim(NamedTuple):
    lane: Lane
    sends: int
    worst_rank: int = 50
    series: int = 1
    """How many personal messages one lease may take, to send one after another."""


class Lease(NamedTuple):
    """The rows of one send, which are this sender's until it settles them or the lease lapses."""

    id: str
    lane: Lane
    delivery: Delivery
    rows: list[Row]
    stamp: str
    """That of the topic, which changes with each decision on it."""
    was_held: bool = False
    """The rows have waited for a blocked channel."""
    was_cut_short: bool = False
    """Another sender began this send, and never said how it ended."""
    pace: str = ""
    order_stamps: Mapping[str, str] = {}
    """Those of the topics on which the desk's orders stand."""
    lapses_at: float = math.inf
    """By the steady clock. From then on it may be another sender's, if we have been frozen."""


@dataclass
class AttemptResult:
    """What became of a lease."""

    lease: Lease
    writes: Writes = field(default_factory=Writes)
    channel: Literal["untried", "working", "blocked"] = "untried"
    cause: str = ""
    probe_seconds: float = 0
    """Until a blocked channel is tried again."""
    rest_seconds: float = 0
    """For how long the provider asked to be left alone."""
    is_throttled: bool = False
    sends: int = 0
    seconds: float = 0
    """How long all of those sends took."""
    sent: list[tuple[str, str, bool]] = field(default_factory=list)
    """The reservations whose messages may have arrived, each with whether it was accepted."""
    rules: str = ""
    """The fingerprint of the sender's rules."""
    has_unlisted: bool = False
    """They lack some of the rows, so a worker with other rules is to look at the topic."""
    if_overtaken: Writes = field(default_factory=Writes)
    """Written in place of all the rest, should the lease have gone to another sender."""


class Outbox:
    def __init__(self, database: Database, encoder: Encoder, lease_seconds: float) -> None:
        self._database, self._redis, self._encoder = database, database.redis, encoder
        self._lease_ms = round(lease_seconds * 1000)

    def lanes(self, *, takes_over: bool = True) -> Lanes:
        lanes, undecided, urgent, count = self._database.run(
            "lanes", takes_over=takes_over, is_sender=True, clock_ms=clock.now().timestamp() * 1000
        )
        ranks = {Lane(lane): int(float(score) // score_of(1)) for lane, score in lanes}
        return Lanes(ranks, undecided, bool(urgent), count)

    def claim(self, claims: Iterable[Claim]) -> list[Lease]:
        lanes = [
            {
                "lane": it.lane,
                "count": it.sends,
                "series": it.series,
                "worst": f"({score_of(it.worst_rank + 1)}",
                # A send has its webhook to itself, but a drill must not keep a warning waiting.
                "pace_ms": PACE_SECONDS * 1000 if it.lane.is_drill else self._lease_ms,
            }
            for it in claims
        ]
        if not lanes:
            return []
        token, lapses_at = secrets.token_hex(8), time.monotonic() + self._lease_ms / 1000
        # If a failover lost a claim, the new master could have an older notice sent after it.
        found = self._database.run_durably(
            "claim", lanes=lanes, token=token, lease_ms=self._lease_ms
        )
        leases, orders = map(list, json.loads(found))
        shared = dict(zip(orders[::2], orders[1::2], strict=True)), lapses_at
        return [
            Lease._make((name, Lane(lane), delivery, read_rows(rows), *rest, *shared))
            for name, lane, state, rows, *rest in leases
            if (delivery := self.read(name, state))
        ]

    def renew(self, leases: Iterable[Lease], state: Delivery | None = None) -> None:
        """`state` is stored too, so that whoever takes a lease over sends the very same."""
        entries = [
            {"id": it.id}
            | ({"pace": f"pace {it.pace}"} if it.pace and not it.lane.is_drill else {})
            | ({"state": state.stored} if state else {})
            for it in leases
        ]
        self._database.run("renew", leases=entries, lease_ms=self._lease_ms)

    def reserve(self, lease: Lease, names: Sequence[Reservation]) -> list[str]:
        """For each name, `sent`, `taken` by another lease, or else what to add to its retry key."""
        facts = {"lease": lease.id, "resumes": bool(lease.delivery.tries.resume_token)}
        return list(self._database.run("reserve", names=names, **facts)) if names else []

    def keep_reserved(self, name: Reservation, seconds: float) -> None:
        """Makes a reservation outlast its lease, for a send that a later lease will resume."""
        self._redis.set(key("once", *name), 1, px=round(seconds * 1000))

    def settle(self, results: Collection[AttemptResult]) -> None:
        records = merged_records((it.lease.id, one) for it in results for one in it.writes.records)
        self._database.run("settle", results=list(map(self._settlement, results)), records=records)

    def listen(self) -> Any:
        """A subscription that gets a message whenever a group may have become ready."""
        subscription = self._redis.pubsub(ignore_subscribe_messages=True)
        subscription.subscribe(key("wake"))
        return subscription

    def read(self, name: str, state: str) -> Delivery | None:
        """A group's state. A damaged group is dropped and reported."""
        try:
            return read_delivery(state)
        except ValidationError:
            cause = tr("a damaged delivery was dropped, so its notice may be repeated")
            self._database.run("discard", id=name, cause=cause)
            return None

    def due_fallbacks(self, most: int) -> tuple[list[Group], dict[str, str]]:
        """The groups whose fallbacks are due, and their timers, for `bring_in` to clear."""
        found = self._database.run("fallbacks", most=most, again_ms=self._lease_ms)
        groups = [
            Group(delivery, read_rows(rows))
            for name, _, state, rows in found
            if (delivery := self.read(name, state))
        ]
        return groups, {name: score for name, score, *_ in found}

    def bring_in(self, writes: Writes, timers: Mapping[str, str]) -> None:
        stirs = dict.fromkeys((it.topic for it in writes.marks), secrets.token_hex(8))
        self._database.run("write", writes=self._encoder.writes(writes), timers=timers, stirs=stirs)

    def marks(self, lease: Lease) -> dict[str, dict[str, str]]:
        """The marks on the lease's topic, by subscriber."""
        names, reading = list({row.subscriber for row in lease.rows}), self._redis.pipeline()
        for name in names:
            reading.hgetall(key("marks", lease.delivery.topic, name))
        return dict(zip(names, reading.execute(), strict=True))

    def restate(self, moves: Mapping[str, Group | None], *, unblocks: bool = False) -> None:
        """Gives groups other states, or drops them. `unblocks` tries every blocked channel."""
        placements = {name: self._encoder.placement(it) if it else {} for name, it in moves.items()}
        nothing = self._encoder.writes(Writes())
        self._database.run("write", writes=nothing, moves=placements, unblocks=unblocks)

    def discard(self, failed: Mapping[str, Group]) -> None:
        """Takes failures out of sight. Their rows are tried again only with their next notice."""
        given_up = {
            name: restated(it.delivery.but(tries=it.delivery.tries.but(is_discarded=True)))
            for name, it in failed.items()
        }
        self.restate(given_up)

    def depth_and_age(self, now: datetime) -> tuple[int, float]:
        """The depth counts groups, without those that wait for the morning."""
        oldest = self._redis.zrange(key("open"), 0, 0, withscores=True)
        age = max(0, now.timestamp() - oldest[0][1] / 1000) if oldest else 0
        return self._redis.zcount(key("open"), 0, (now.timestamp() + 60) * 1000), age

    def is_idle(self) -> bool:
        """Whether nothing waits to be sent or sorted, and no fallback to be brought in."""
        return not self._redis.exists(*map(key, ("open", "later", "lanes", "fallbacks")))

    def open_groups(self, most: int = -1, since: datetime | None = None) -> dict[str, Group]:
        """The oldest first. `since` leaves out those whose wait began later."""
        latest = since.timestamp() * 1000 if since else "+inf"
        return self._groups(self._redis.zrangebyscore(key("open"), 0, latest, start=0, num=most))

    def failed_groups(self) -> dict[str, Group]:
        return self._groups(self._redis.zrange(key("failures"), 0, -1))

    def waiting(self, most: int = -1, since: datetime | None = None) -> list[Record]:
        """A record for each message that waits. `most` counts groups."""
        blocked, groups = self.blocked(), self.open_groups(most, since).values()
        return [record for group in groups for record in _waiting(group, blocked)]

    def failures(self) -> list[Record]:
        return [
            Record.of(delivery, rows, "failed", finished_at=delivery.tries.failed_at)
            for delivery, rows, *_ in self.failed_groups().values()
        ]

    def blocked(self) -> dict[str, str]:
        """The channels that refuse everything just now, each with its cause."""
        causes = self._redis.hgetall(key("blocked")).items()
        return {gate.removeprefix(_CHANNEL): cause for gate, cause in causes}

    def awaits_fallback(self, group: str) -> bool:
        return self._redis.zscore(key("fallbacks"), group) is not None

    def may_call(self, number: str, message: str, calls_an_hour: int) -> bool:
        """Counts a call against a number's cap, once however often its message is tried."""
        calls, (now, _) = key("calls", digest(number)), self._redis.time()
        pipeline = self._redis.pipeline().zremrangebyscore(calls, 0, now - 3600)
        pipeline.zremrangebyscore(calls, now + 1, "+inf").zadd(calls, {message: now}, nx=True)
        *_, is_new, count, _ = pipeline.zcard(calls).expire(calls, 3600).execute()
        if is_new and count > calls_an_hour:
            self._redis.zrem(calls, message)
            return False
        return True

    def due_receipts(self, most: int, again_seconds: float) -> list[Receipt]:
        due = self._database.run("receipts", most=most, again_ms=round(again_seconds * 1000))
        return readable(Receipt, due)

    def forget_receipt(self, receipt: Receipt) -> None:
        self._redis.zrem(key("receipts"), receipt.model_dump_json())

    def _groups(self, names: list[str]) -> dict[str, Group]:
        found = {}
        for first in range(0, len(names), 200):
            page, reading = names[first : first + 200], self._redis.pipeline()
            for name in page:
                reading.hget(key("group", name), "state").lrange(key("rows", name), 0, -1)
            replies = reading.execute()
            for name, state, rows in zip(page, replies[::2], replies[1::2], strict=True):
                if rows and (delivery := self.read(name, state or "")):
                    found[name] = Group(delivery, read_rows(rows))
        return found

    def _settlement(self, result: AttemptResult) -> dict[str, object]:
        lease, is_sent = result.lease, result.channel != "untried"
        entry: dict[str, object] = {
            "id": lease.id,
            "writes": self._encoder.writes(result.writes),
            "if_overtaken": self._encoder.writes(result.if_overtaken),
            "sent": result.sent,
        }
        if lease.delivery.follows:
            entry |= {"stamp": lease.stamp, "rules": result.rules, "unlisted": result.has_unlisted}
            entry["in_doubt"] = any(it.delivery.route.is_in_doubt for it in result.writes.groups)
        if lease.lane == lease.delivery.route.lane:
            entry |= {"breaker": result.channel, "channel": _CHANNEL + lease.delivery.route.channel}
            entry |= {"cause": result.cause, "breaker_ms": round(result.probe_seconds * 1000)}
            if lease.pace:
                rest = max(PACE_SECONDS, result.rest_seconds) if is_sent else 0
                entry |= {"pace": f"pace {lease.pace}", "pace_ms": round(rest * 1000)}
        return entry


def restated(delivery: Delivery) -> Group | None:
    """A topic may have moved on since its delivery was read, so a sender looks at it afresh."""
    is_needed = delivery.is_open or delivery.follows
    return Group(delivery, (), needs_regrouping=delivery.follows) if is_needed else None


def _waiting(group: Group, blocked: Mapping[str, str]) -> Iterator[Record]:
    delivery, route = group.delivery, group.delivery.route
    cause = delivery.tries.cause or blocked.get(route.channel, "")
    for number in range(len(delivery.pending) if route.role != "episode" else 0):
        later = {"attempts": 0, "first_attempt_at": None} if number else {"cause": cause}
        rest = delivery.but(pending=delivery.pending[number:])
        yield Record.of(rest, group.rows, "waiting", **{"cause": ""} | later)
