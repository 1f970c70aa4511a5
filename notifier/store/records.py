"""What the outbox and the history hold. It is stored as JSON, so a change needs a migration."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple, Self, TypeVar

from pydantic import ValidationError

from notifier.alerting.announcements import Order
from notifier.alerting.escalation import FollowUpKind
from notifier.alerting.interest import LastNotice
from notifier.base.topics import Hazard, Name, Topic
from notifier.base.values import Frozen, digest
from notifier.subscriptions.model import Destination
from notifier.telegram.model import Missed

M = TypeVar("M", bound=Frozen)

Result = Literal["delivered", "failed", "superseded", "cancelled"]
Role = Literal["to", "follower", "episode"]
"""A follower is a fallback, or somebody on a step. It hears of one flood once it is brought in.
An `episode` row stands for the site's episode, which takes its notices as a destination does."""


class Row(NamedTuple):
    """One subscriber's recipient on some channel."""

    recipient: str
    subscriber: str


class Lane(Name):
    """The queue of one server, with the most sends that a worker may have under way to it."""

    __slots__ = ()

    @classmethod
    def of(cls, kind: str, server: str, threads: int, *, drill: bool) -> Self:
        return cls(f"{kind}:{threads}:{server}{':drill' * drill}")

    @property
    def kind(self) -> str:
        return self.partition(":")[0]

    @property
    def threads(self) -> int:
        return int(self.split(":")[1])

    @property
    def server(self) -> str:
        return self.removesuffix(":drill")

    @property
    def is_drill(self) -> bool:
        return self.endswith(":drill")


REGROUP = Lane.of("regroup", "", 100, drill=False)
"""The lane of groups that a sender is to sort afresh, by its rules and the topic's log."""


class About(Frozen):
    """What `history` says of a message."""

    title: str
    reason: str
    level: int = 0
    drill: bool = False
    section: str = ""
    serial: int | None = None
    telegram: str = ""
    hazard: Hazard = "river"


class Route(Frozen):
    """All that the rules say of how a row is served. Rows with equal routes can go together."""

    role: Role = "to"
    channel: str = ""
    provider: str = ""
    setup: str = ""
    """A digest that changes when the channel is edited."""
    lane: Lane | None = None
    """None while the rules do not list the row."""
    left_under: str = ""
    """The fingerprint of the first rules that did not list it."""
    is_in_doubt: bool = False
    """A sender's rules lacked the row, and a review is to say whether it has only been renamed."""
    pace: str = ""
    """Names the webhook or room that takes one message a second, if any."""
    batch_size: int = 1
    has_retry_keys: bool = False
    interest: str = ""
    asks_from: int = 0
    """The site's `from_level`, or 0 if it does not confirm."""
    is_personal: bool = False
    """A message that can be answered goes to each row singly, with its own link or name."""
    is_named: bool = False
    is_per_subscriber: bool = False
    has_fallback: bool = False
    orders: tuple[Order, ...] = ()
    """The desk's orders that stand for the row, which its notices name."""
    has_limits: bool = False
    """Its people have hours, absences or thresholds, so each notice is regrouped before it goes."""
    has_colleagues: bool = False
    """Some of the subscriber's people have such limits, and are told if this row is not reached."""

    def __hash__(self) -> int:
        """Rows are sorted by route one by one, and a hash of every field would be slow."""
        return hash((self.channel, self.pace, self.interest))


class Pending(Frozen):
    """A message that is due. It is a notice, a follow-up, or a text that was worded beforehand."""

    about: About
    rank: int
    at: datetime
    """When it became due."""
    received_at: datetime | None = None
    number: int = 0
    """A notice's entry in the topic's log, or a follow-up's own number."""
    notice: LastNotice | None = None
    """What the readers of a notice will know once it has arrived."""
    issued_at: datetime | None = None
    until: datetime | None = None
    """When a heads-up is out of date. Only such a message waits for an `at` that is yet to come."""
    follow_up: FollowUpKind | None = None
    site: str = ""
    """The subscriber that a follow-up to the operator is about."""
    message: str = ""
    """The id of its stored text, if its text is fixed."""
    key: str = ""
    """What a provider that drops repeats knows it by, if that is fixed."""
    is_replaceable: bool = False
    """It reports a condition, and gives way to the topic's next report."""
    is_format_1: bool = False
    woken_by: Literal["notice", "duty"] | None = None
    """Set once a resting row is to have it: as news, or because its person has come on duty."""

    @property
    def is_rise(self) -> bool:
        return self.rank % 10 <= 4 or self.about.reason in ("issued", "raised", "asked")


class Rest(Frozen):
    """Why a pending notice waits in no lane: its reader is off duty, or below their threshold."""

    until: datetime | None = None
    peak: int = 0
    """The highest level of this flood, of which colleagues may have been told."""


class Tries(Frozen):
    """How the attempts at the first pending message have gone."""

    count: int = 0
    first_at: datetime | None = None
    cause: str = ""
    resume_token: str = ""
    has_failed: bool = False
    """An attempt has failed for another cause than a server that throttles."""
    was_blocked: bool = False
    failed_at: datetime | None = None
    """Set once it has failed for good. It then waits for the next notice, an edit or `retry`."""
    is_discarded: bool = False


class Delivery(Frozen):
    """The delivery state of some rows on one topic: what they accepted, and what they are due.

    Rows whose states are equal are stored, decided and queued as one group.
    """

    topic: Topic
    route: Route
    accepted: LastNotice | None = None
    elsewhere: LastNotice | None = None
    """What they had accepted when their place or basis was last edited."""
    perhaps: LastNotice | None = None
    """A later notice that may have arrived, as after a time-out."""
    has_gap: bool = False
    """A notice since the accepted one was never delivered."""
    missed: Missed | None = None
    """The highest of those."""
    seen: int = 0
    """The last entry of the topic's log that was considered for them."""
    pending: tuple[Pending, ...] = ()
    since: datetime | None = None
    """Since when they have been waiting."""
    tries: Tries = Tries()
    follows: bool = True
    """Whether they are due the topic's later notices. If not, the group ends with its message."""
    chunk: str = ""
    """Keeps one request's rows apart from all others, so that a retry has the same recipients."""
    occasion: str = ""
    """Set for a copy that corrects an outdated notice, and so needs a retry key of its own."""
    rest: Rest | None = None

    @cached_property
    def stored(self) -> str:
        return self.model_dump_json(exclude_defaults=True)

    @cached_property
    def id(self) -> str:
        return digest(self.stored)

    @property
    def is_open(self) -> bool:
        return bool(self.pending) and not (self.tries.failed_at or self.rest)

    def seconds_until_due(self, now: datetime) -> float:
        """Above 0 only while an outlook waits for the morning."""
        first = self.pending[0]
        return max(0, (first.at - now).total_seconds()) if first.until else 0

    @property
    def rank(self) -> int:
        """A message takes the rank of any that it holds up."""
        return min(pending.rank for pending in self.pending)

    @property
    def can_be_answered(self) -> bool:
        """Whether the first pending message is a notice at the site's `from_level` or above."""
        first = self.pending[0]
        if self.topic.is_announcement:
            return bool(
                self.route.asks_from and (first.about.level or first.about.reason == "asked")
            )
        return bool(first.notice) and 0 < self.route.asks_from <= first.about.level

    @property
    def is_personal(self) -> bool:
        is_single = self.route.is_per_subscriber or bool(self.pending[0].follow_up)
        return is_single or (self.route.is_personal and self.can_be_answered)

    def destination(self, row: Row) -> Destination:
        return Destination(self.route.channel, row.recipient, self.route.provider)


@lru_cache(maxsize=256)
def read_delivery(stored: str) -> Delivery:
    return Delivery.model_validate_json(stored)


class Group(NamedTuple):
    """Rows to store under a delivery state. They join any that are there already."""

    delivery: Delivery
    rows: Sequence[Row]
    delay: float = 0
    """Seconds until they are next tried."""
    only_new: bool = False
    """Leaves out the followers that have been brought in before."""
    needs_regrouping: bool = False


class Record(Frozen):
    """How a message to some rows ended, or how it is doing."""

    topic: Topic
    about: About
    channel: str
    provider: str = ""
    rows: tuple[Row, ...]
    result: Result | Literal["waiting"]
    cause: str = ""
    attempts: int = 0
    received_at: datetime
    first_attempt_at: datetime | None = None
    finished_at: datetime | None = None
    names: dict[str, str] = {}
    """The people behind its recipients, by recipient."""

    @classmethod
    def of(cls, delivery: Delivery, rows: Iterable[Row], result: str, **more: object) -> Self:
        """The record of the delivery's first pending message."""
        first, route, tries = delivery.pending[0], delivery.route, delivery.tries
        known = {
            "topic": delivery.topic,
            "about": first.about,
            "channel": route.channel,
            "provider": route.provider,
            "cause": tries.cause,
            "attempts": tries.count,
            "received_at": first.received_at or first.at,
            "first_attempt_at": tries.first_at,
        }
        # Validating the rows would take longer than all the rest.
        return cls.model_validate({"rows": (), "result": result} | known | more).but(rows=(*rows,))

    @property
    def at(self) -> datetime:
        return self.finished_at or self.received_at

    def destination(self, row: Row) -> Destination:
        return Destination(self.channel, row.recipient, self.provider)


class Receipt(Frozen):
    """A message that its reader can acknowledge, as its provider will tell us if asked."""

    subscriber: str
    destination: Destination
    receipt: str
    telegrams: tuple[str, ...]


def readable(model: type[M], entries: Iterable[str]) -> list[M]:
    """The entries without any that are damaged, which must not keep the rest from being read."""
    found = []
    for entry in entries:
        with suppress(ValidationError):
            found.append(model.model_validate_json(entry))
    return found
