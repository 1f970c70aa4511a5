"""Notices to the operator. They go through the outbox, once however many workers are watching."""

import secrets
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from functools import cache

from notifier.areas import tables
from notifier.areas.place import Reach
from notifier.base import clock
from notifier.base.topics import Topic
from notifier.base.values import JST
from notifier.channels.registry import Channels
from notifier.delivery import posting
from notifier.delivery.ranks import rank_of
from notifier.delivery.routes import Router
from notifier.messages.compose import compose_report
from notifier.messages.model import Message
from notifier.ops.health import Health
from notifier.settings import Settings
from notifier.store.liveness import Incident
from notifier.store.opening import Store
from notifier.store.records import Pending
from notifier.store.topic_states import Decision, ReportState, Snapshot
from notifier.store.writes import PASSED_ON
from notifier.subscriptions.model import OPERATOR, Destination, Rules
from notifier.subscriptions.rulebook import Rulebook

_START_UP_SECONDS = 90
_GATHER = timedelta(seconds=1.5)
_CATCH_UP = timedelta(seconds=5)
_FIRST_PAUSE, _LONGEST_PAUSE = timedelta(seconds=10), timedelta(minutes=5)
_MOST_PAUSE = {"help": _GATHER, "unanswered": _FIRST_PAUSE, "unheard": _FIRST_PAUSE}
"""By kind of incident. People do not wait for the summaries of machines' trouble."""
_CLOCKS_DIFFER = timedelta(seconds=clock.TOLERANCE_SECONDS)
_PROBLEMS_REPORTED = 20
_A_MONDAY_MORNING = datetime(2024, 1, 1, 10, tzinfo=JST)


class Watchdog:
    def __init__(
        self,
        store: Store,
        rulebook: Rulebook,
        channels: Channels,
        settings: Settings,
        started_at: datetime,
    ) -> None:
        self._store, self._rulebook, self._channels = store, rulebook, channels
        self._settings = settings
        self._grace = timedelta(seconds=min(_START_UP_SECONDS, settings.outage_seconds))
        self._awake_since, self._steps = started_at, clock.Steps()
        self._reported = Rules()
        self._looked_for_gaps = "0"

    def check(self, now: datetime) -> None:
        self._report_rules()
        health = Health.read(self._store, self._settings, now)
        # After our own downtime, or a leap of the clock, all looks silent and stuck.
        if self._steps.since_last_asked() or now < self._awake_since:
            self._awake_since = now
        is_settled = now >= self._awake_since + self._grace
        if is_settled:
            self._follow("outage", health.outage_since, {}, is_over=health.has_live_source)
            self._follow("stuck", health.stuck_since, health.stuck)
        for kind, cause in health.concerns():
            if is_settled or kind != "source":
                self._store.liveness.report(kind, cause)
        self._summarise_incidents(now)
        self._tell_of_gaps(now)
        if self._settings.weekly_test:
            self._test_link(now)

    def _report_rules(self) -> None:
        rules = self._rulebook.rules
        if rules is not self._reported:
            known = {*self._reported.problems, *self._reported.losses}
            news = [each for each in (*rules.losses, *rules.problems) if each not in known]
            for each in news[:_PROBLEMS_REPORTED]:
                self._store.liveness.report("rules", str(each), quiet_seconds=60)
            self._reported = rules

    def _follow(
        self, topic: str, since: datetime | None, causes: dict[str, str], *, is_over: bool = True
    ) -> None:
        """Tells when a condition begins, spreads to something new, and ends."""
        snapshot, told = self._recall(topic)
        if since and (not told.at or causes.keys() - told.subjects):
            state = ReportState(at=told.at or since, subjects=told.subjects.union(causes))
            message = compose_report(topic, since=since, causes=causes)
        elif told.at and not since and is_over:
            state, message = ReportState(), compose_report(f"{topic}-over", since=told.at)
        else:
            return
        subscribers = self._rulebook.rules.subscribers.values() if topic == "outage" else ()
        interested = (subscriber.id for subscriber in subscribers if subscriber.outages)
        self._tell(snapshot, state, dict.fromkeys((OPERATOR, *interested), message))

    def _summarise_incidents(self, now: datetime) -> None:
        if not self._rulebook.rules.operator:
            return  # They wait: the file that names the operator may only be broken.
        snapshot, told = self._recall("incidents")
        if _is_within(_GATHER, told.at, now):
            return
        found = self._store.liveness.incidents(after=told.last_incident)
        incidents = [incident for incident in found if incident.subject != PASSED_ON]
        if not incidents or _is_within(_GATHER, incidents[0].at, now):
            return
        limit = min(_MOST_PAUSE.get(incident.kind, told.pause) for incident in incidents)
        if _is_within(limit, told.at, now):
            return
        summary: dict[str, Counter[str]] = defaultdict(Counter)
        for incident in incidents:
            summary[incident.kind][incident.cause] += incident.times
        # While they keep coming the summaries thin out, or the operator would stop reading.
        keeps_coming = _is_within(2 * _LONGEST_PAUSE, told.at, now)
        pause = min(told.pause * 2, _LONGEST_PAUSE) if keeps_coming else _FIRST_PAUSE
        state = ReportState(at=now, last_incident=incidents[-1].id, pause=pause)
        is_drill = all(incident.subject == "drill" for incident in incidents)
        message = compose_report("incidents", incidents=summary, at=now, drill=is_drill)
        self._tell(snapshot, state, {OPERATOR: message}, is_replaceable=False)

    def _tell_of_gaps(self, now: datetime) -> None:
        """Sends one note on floods that were missed, once the sources have caught up."""
        incidents = self._store.liveness.incidents(after=self._looked_for_gaps)
        if _gaps(incidents):
            snapshot, told = self._recall("gap")
            if gaps := _gaps(self._store.liveness.incidents(after=told.last_incident)):
                if not _is_within(_CATCH_UP, gaps[-1].at, now):
                    state = ReportState(at=now, last_incident=gaps[-1].id)
                    notes = _notes_on(gaps, self._rulebook.rules, now)
                    self._tell(snapshot, state, notes, is_replaceable=False)
                return
        self._looked_for_gaps = incidents[-1].id if incidents else self._looked_for_gaps

    def _test_link(self, now: datetime) -> None:
        snapshot, told = self._recall("link-test")
        if not _is_within((now - _A_MONDAY_MORNING) % timedelta(weeks=1), told.at, now):
            message = compose_report("link-test", weekly=True, at=now)
            self._tell(snapshot, ReportState(at=now), {OPERATOR: message}, is_replaceable=False)

    def _recall(self, topic: str) -> tuple[Snapshot, ReportState]:
        snapshot = self._store.topics.snapshot(Topic.of_report(topic))
        return snapshot, snapshot.report_state()

    def _tell(
        self,
        snapshot: Snapshot,
        state: ReportState,
        messages: Mapping[str, Message],
        *,
        is_replaceable: bool = True,
    ) -> None:
        """Queues each subscriber's message. A replaceable one gives way to the topic's next."""
        rules, decision = self._rulebook.rules, Decision(state)
        readers: dict[Message, list[tuple[str, Destination]]] = defaultdict(list)
        for name, message in messages.items():
            own = rules.operator if name == OPERATOR else rules.subscribers[name].to
            readers[message] += ((name, to) for to in own)
        for message, own_readers in readers.items():
            pending = Pending(
                about=posting.about(message),
                rank=min(rank_of(message.reason), rank_of("operator")),
                at=clock.now(),
                message=self._store.documents.keep(message),
                key=secrets.token_hex(8),
                is_replaceable=is_replaceable,
            )
            router, decision.state = Router(rules, self._channels), state.but(message=message.id)
            decision.writes.groups += posting.post(snapshot.topic, pending, own_readers, router)
        # Losing the race means that another worker has told them.
        self._store.topics.commit(snapshot, decision)


def _is_within(span: timedelta, then: datetime | None, now: datetime) -> bool:
    """Whether `then` is recent. A future time is not, or a clock set back would prolong pauses."""
    return then is not None and -_CLOCKS_DIFFER < now - then <= span


def _gaps(incidents: Iterable[Incident]) -> list[Incident]:
    return [incident for incident in incidents if incident.kind == "missed" and incident.subject]


def _notes_on(gaps: Sequence[Incident], rules: Rules, now: datetime) -> dict[str, Message]:
    """Returns for each subscriber a note on the missed floods of its own rivers."""
    own: dict[str, list[Incident]] = defaultdict(list)
    for gap in gaps:
        known = tables.sections().get(gap.subject)
        cities = known.municipalities if known else frozenset()
        reach = Reach(gap.subject, cities, frozenset(map(tables.prefecture_of, cities)))
        for _, members in rules.reached_by(reach):
            for name in filter(lambda name: rules.subscribers[name].outages, members):
                own[name].append(gap)

    @cache
    def note(theirs: tuple[Incident, ...]) -> Message:
        missed = defaultdict(list)
        for gap in theirs:
            missed[tables.area(gap.subject).name].append(gap.cause)
        return compose_report("gap", missed=missed, at=now)

    return {name: note(tuple(theirs)) for name, theirs in own.items()}
