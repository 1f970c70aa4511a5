"""Takes a snapshot of a topic, has it decided, and commits. On a race it does so again."""

import logging
from dataclasses import replace
from datetime import datetime

from pydantic import ValidationError

from notifier.alerting.advance import advance, calm
from notifier.alerting.situation import STALE_AFTER
from notifier.areas import tables
from notifier.base import clock
from notifier.base.topics import Topic
from notifier.base.words import tr
from notifier.channels.registry import Channels
from notifier.delivery.decision import decide
from notifier.delivery.routes import Router
from notifier.pipeline.remarks import alerts_of, log_decision
from notifier.store.opening import Store
from notifier.store.topic_states import Decision, Snapshot, TopicState
from notifier.subscriptions.model import Rules
from notifier.telegram.weather import AnyTelegram

log = logging.getLogger(__name__)


class OutOfTurnError(Exception):
    """An earlier telegram on the same topic is still to be decided."""

    def __init__(self, earlier: str) -> None:
        self.earlier = earlier


class Worker:
    def __init__(self, store: Store, channels: Channels) -> None:
        self._store, self._topics, self._channels = store, store.topics, channels

    def decide(self, telegram: AnyTelegram, rules: Rules) -> None:
        while True:
            snapshot, now = self._snapshot(telegram.topic, rules, telegram.id)
            if snapshot.received_at and snapshot.next_in_line not in ("", telegram.id):
                raise OutOfTurnError(snapshot.next_in_line)
            state = snapshot.topic_state()
            change = advance(state.situation, telegram, now)
            if change.after is change.before:
                decision = Decision()
            else:
                news = state.after(change, now, snapshot.received_at or now)
                decision = decide(snapshot, news, Router(rules, self._channels), now)
            decision.telegram = telegram.id
            decision.writes.alerts += alerts_of(change)
            is_repeat = not (decision.state or snapshot.received_at)
            if is_repeat or self._topics.commit(snapshot, decision):
                return log_decision(change)

    def review(self, topic: Topic, rules: Rules, *, as_decided: bool = False) -> bool:
        """Brings a topic's rows into line with the rules. False while a telegram must go first.

        `as_decided` is for a topic that another worker has just handled, under other rules.
        """
        while True:
            snapshot, now = self._snapshot(topic, rules)
            if snapshot.next_in_line:
                return False
            has_unlisted = as_decided and any(not it.delivery.route.lane for it in snapshot.groups)
            change = snapshot.topic_state().change
            if not change or (snapshot.rules == rules.fingerprint and not has_unlisted):
                return True
            is_fresh = topic.is_live and now - change.telegram.issued_at <= STALE_AFTER
            router, tells = Router(rules, self._channels), is_fresh and change.after.tells_newcomers
            decision = decide(snapshot, None, router, now, tells_newcomers=tells or as_decided)
            if self._topics.commit(snapshot, decision):
                return True

    def _snapshot(
        self, topic: Topic, rules: Rules, telegram: str = ""
    ) -> tuple[Snapshot, datetime]:
        """A damaged state is reported, and taken to be calm."""
        # An announcement chooses single sites, and so is decided as if the rules had changed.
        chooses = bool(telegram) and topic.is_announcement
        snapshot = self._topics.snapshot(topic, "" if chooses else rules.fingerprint, telegram)
        snapshot, now = replace(snapshot, rules="") if chooses else snapshot, clock.now()
        try:
            snapshot.topic_state()
        except ValidationError:
            cause = tr(
                "what was stored of {name} is damaged, so its notice may be repeated",
                name=tables.area(topic.code).name,
            )
            self._store.liveness.report("store", cause)
            # The log's numbers must go on rising, and the last one is lost.
            state = TopicState(section=calm(topic), number=int(now.timestamp()))
            snapshot = replace(snapshot, state=state.model_dump_json(by_alias=True))
        return snapshot, now
