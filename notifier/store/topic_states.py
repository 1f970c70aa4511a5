"""What is stored of a topic, as a decision reads it and changes it, and as a sender reads it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

from pydantic import Field

from notifier.alerting.advance import AnySituation, calm
from notifier.alerting.announcements import Announcements
from notifier.alerting.interest import LastNotice
from notifier.alerting.situation import Change
from notifier.base.topics import Topic
from notifier.base.values import Frozen
from notifier.store.records import Delivery, Row, readable
from notifier.store.writes import Writes
from notifier.telegram.weather import AnyTelegram


class TopicState(Frozen):
    """One entry in a topic's log: the situation, and the change that led to it."""

    situation: AnySituation = Field(alias="section", union_mode="left_to_right")
    cause: AnyTelegram | None = None
    """The last telegram, if it is not the one that stands."""
    skipped: bool = False
    undoes_lifting: bool = False
    decided_at: datetime | None = None
    received_at: datetime | None = None
    number: int = 0

    def after(self, change: Change[AnySituation], now: datetime, received_at: datetime) -> Self:
        """The next entry."""
        if change.ignored:  # It may yet have brought a missed peak.
            return self.but(situation=change.after, number=self.number + 1)
        return type(self)(
            section=change.after,
            cause=None if change.telegram is change.after.latest else change.telegram,
            skipped=change.skipped,
            undoes_lifting=change.undoes_lifting,
            decided_at=now,
            received_at=received_at,
            number=self.number + 1,
        )

    @cached_property
    def change(self) -> Change[AnySituation] | None:
        """None before the topic's first telegram."""
        now = self.situation
        if not (telegram := self.cause or now.latest):
            return None
        how = {"skipped": self.skipped, "undoes_lifting": self.undoes_lifting}
        return Change(telegram, now.rewound(), now, **how)  # type: ignore[arg-type]


class ReportState(Frozen):
    """What was last said about the service itself, on one topic."""

    message: str = ""
    at: datetime | None = None
    subjects: frozenset[str] = frozenset()
    last_incident: str = "0"
    pause: timedelta = timedelta()


class Enrolment(Frozen):
    """Whose rows a topic has, under the rules that it was last decided by."""

    interests: frozenset[str] = frozenset()
    aliases: dict[str, str] = {}
    """New subscriber ids, each by a destination's key and the id that its row may still have."""
    renamed: dict[str, str] = {}
    """The id to which each site that confirms was last renamed, by the id that it had."""
    inherited: dict[str, LastNotice] = {}
    """What store format 1 had told subscribers who have no rows yet."""


@dataclass(frozen=True)
class Log:
    """A topic as a sender reads it: its last state, and the earlier ones that are still due."""

    stamp: str = ""
    enrolment: Enrolment = field(default_factory=Enrolment)
    head: TopicState | None = None
    earlier: Mapping[int, str] = field(default_factory=dict)
    orders: Sequence[Announcements] = ()
    """The desk's orders on any topic, which a notice must name."""
    rules: str = ""
    """The fingerprint of the rules for which the enrolment holds, if any."""

    def entry(self, number: int) -> TopicState | None:
        """That entry, or else the last."""
        return read_state(self.earlier[number]) if number in self.earlier else self.head

    def after(self, seen: int) -> Iterator[TopicState]:
        yield from (read_state(it) for n, it in sorted(self.earlier.items()) if n > seen)
        if self.head and self.head.number > seen:
            yield self.head


class StoredGroup(NamedTuple):
    id: str
    delivery: Delivery
    is_busy: bool
    """A sender has it, or is about to sort it afresh."""
    was_held: bool
    rows: list[Row]
    """Read only if the rules have changed since the topic was last decided."""


@dataclass(frozen=True)
class Snapshot:
    topic: Topic
    stamp: str = ""
    state: str = ""
    rules: str = ""
    """The fingerprint of the rules under which it was last decided."""
    enrolment: Enrolment = field(default_factory=Enrolment)
    groups: list[StoredGroup] = field(default_factory=list)
    next_in_line: str = ""
    """The first telegram in the inbox that is on this topic."""
    received_at: datetime | None = None
    """When the telegram asked about was accepted, if it is in the inbox."""

    def topic_state(self) -> TopicState:
        return read_state(self.state) if self.state else TopicState(section=calm(self.topic))

    def report_state(self) -> ReportState:
        return next(iter(readable(ReportState, [self.state])), ReportState())


@dataclass
class Decision:
    """All that one commit changes."""

    state: TopicState | ReportState | None = None
    telegram: str | None = None
    """The id of the telegram that leaves the inbox."""
    rules: str | None = None
    enrolment: Enrolment | None = None
    moves: dict[str, Delivery | None] | None = None
    """Each group's new state, or None to drop it. Any that is left out is sorted afresh."""
    keeps: set[int] = field(default_factory=set)
    keeps_from: int = 0
    """The log keeps the entries in `keeps`, and all from this one on."""
    renames: dict[str, str] = field(default_factory=dict)
    """The sites whose episodes follow them to a new id."""
    writes: Writes = field(default_factory=Writes)


def read_state(stored: str) -> TopicState:
    if not (known := _known_states(stored)):
        known.append(TopicState.model_validate_json(stored))
    return known[0]


def write_state(state: TopicState | ReportState) -> str:
    stored = state.model_dump_json(by_alias=True)
    if isinstance(state, TopicState):
        _known_states(stored)[:] = [state]
    return stored


@lru_cache(maxsize=32)
def _known_states(_stored: str) -> list[TopicState]:
    """Holds the state that was lately read from this text, or written as it. Reading is slow."""
    return []
