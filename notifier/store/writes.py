"""What a decision, a send or an episode's turn leaves in the store, as the scripts take it."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from notifier.alerting.episode_events import SendEvent
from notifier.base import clock
from notifier.store.records import REGROUP, Delivery, Group, Receipt, Record, Row

PASSED_ON = "passed on"
"""The subject of an incident for which the operator has had a message of its own."""
_BETWEEN = "\x1f"


class Alert(NamedTuple):
    """An incident for the operator, written together with what caused it."""

    kind: str
    cause: str
    subject: str = ""
    times: int = 1


class DeliveryMark(NamedTuple):
    """A note on one subscriber and topic, which its resting rows read when they are regrouped."""

    topic: str
    subscriber: str
    name: str
    value: str


@dataclass
class Writes:
    groups: list[Group] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    events: list[tuple[str, SendEvent]] = field(default_factory=list)
    """Each with the id of its episode."""
    receipts: list[Receipt] = field(default_factory=list)
    marks: list[DeliveryMark] = field(default_factory=list)

    def add(self, other: "Writes") -> None:
        for name, entries in vars(other).items():
            if entries:
                getattr(self, name).extend(entries)


class Encoder:
    """Turns writes into the arguments of `write` and `place` in lua/groups.lua."""

    def __init__(self, fallback_seconds: float) -> None:
        self._fallback_seconds = fallback_seconds

    def writes(self, writes: Writes) -> dict[str, object]:
        merged: dict[tuple[str, bool, bool], tuple[Group, list[str]]] = {}
        for group in writes.groups:
            name = group.delivery.id, group.only_new, group.needs_regrouping
            merged.setdefault(name, (group, []))[1].extend(map(_BETWEEN.join, group.rows))
        return {
            "groups": [self.placement(group) | {"rows": rows} for group, rows in merged.values()],
            "alerts": writes.alerts,
            "marks": writes.marks,
            "events": [(name, event.model_dump_json()) for name, event in writes.events],
            "receipts": [receipt.model_dump_json() for receipt in writes.receipts],
        }

    def placement(self, group: Group) -> dict[str, object]:
        """Where the group waits, and what a claim needs to know without reading its state."""
        delivery, route, tries = group.delivery, group.delivery.route, group.delivery.tries
        fields: dict[str, object] = {"state": delivery.stored, "topic": delivery.topic}
        place: dict[str, object] = {"id": delivery.id, "only_new": group.only_new}
        if route.role == "follower" and not delivery.occasion:
            owner = delivery.topic if delivery.follows else delivery.pending[0].key
            if delivery.follows or group.only_new:
                fields["mark"] = f"{owner} {route.provider}"
        if tries.failed_at and not tries.is_discarded:
            place["failed_ms"] = _ms(tries.failed_at)
        if delivery.rest:
            place["rest_ms"] = _ms(delivery.rest.until) if delivery.rest.until else "inf"
        has_cover = route.has_fallback or route.has_colleagues
        if delivery.pending and delivery.since and has_cover and not tries.is_discarded:
            waited = (clock.now() - delivery.since).total_seconds()
            is_let_down = tries.failed_at or tries.was_blocked
            place["fallback_ms"] = 0 if is_let_down else (self._fallback_seconds - waited) * 1000
        if delivery.is_open and delivery.since:
            delay = max(group.delay, delivery.seconds_until_due(clock.now()))
            place |= {"open_ms": _ms(delivery.since), "delay_ms": round(delay * 1000)}
            fields |= _queueing(delivery, delivery.since)
        elif group.delay:
            place["regroup_in_ms"] = round(group.delay * 1000)
        if group.needs_regrouping or (delivery.is_open and not route.lane):
            place["needs_regrouping"] = True
        return place | {"fields": fields}


def _queueing(delivery: Delivery, since: datetime) -> dict[str, object]:
    route, first = delivery.route, delivery.pending[0]
    return {
        "lane": route.lane or REGROUP,
        "score": str(score_of(delivery.rank) + _ms(since)),
        "size": 0 if delivery.is_personal else route.batch_size,
        "pace": "" if delivery.tries.resume_token and not delivery.tries.cause else route.pace,
        "channel": route.channel,
        "is_news": int(not delivery.tries.count),
        # A summary of incidents that is itself held up must not cause another.
        "is_reported": int(delivery.tries.was_blocked or first.about.reason == "incidents"),
    }


def score_of(rank: int) -> int:
    return rank * 10**14


def merged_records(records: Iterable[tuple[str, Record]]) -> list[dict[str, object]]:
    """Joins leases' records that differ only in their rows and by under a second.

    Mail that goes singly would otherwise fill the history with the same title over and over.
    """
    alike: dict[tuple[object, ...], list[tuple[str, Record]]] = defaultdict(list)
    for lease, it in records:
        seconds = (at and int(at.timestamp()) for at in (it.first_attempt_at, it.finished_at))
        how = it.result, it.cause, it.attempts, it.received_at
        alike[it.topic, it.about, it.channel, *how, *seconds].append((lease, it))
    merged: list[dict[str, object]] = []
    for same in alike.values():
        names = {to: name for _, it in same for to, name in it.names.items()}
        record = same[-1][1].but(rows=tuple(row for _, it in same for row in it.rows), names=names)
        stored = record.model_dump_json(exclude_defaults=True)
        merged.append({"leases": [lease for lease, _ in same], "stored": stored})
    return merged


def read_rows(stored: list[str]) -> list[Row]:
    return [Row(*it.partition(_BETWEEN)[::2]) for it in stored]


def _ms(moment: datetime) -> int:
    return round(moment.timestamp() * 1000)
