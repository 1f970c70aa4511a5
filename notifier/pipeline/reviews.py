"""Finds the topics that were decided under other rules than ours, and has them reviewed."""

import logging
import time
from datetime import timedelta

from redis import RedisError

from notifier.base import clock
from notifier.base.logs import where
from notifier.base.topics import Topic
from notifier.base.words import tr
from notifier.pipeline.worker import Worker
from notifier.store.opening import Store
from notifier.subscriptions.model import Rules

log = logging.getLogger(__name__)

_LONG_STOP, _CATCH_UP_SECONDS = timedelta(minutes=10), 30
_COMPARE_SECONDS = 2
_TURN_SECONDS, _GIVE_WAY_SECONDS = 0.05, 0.5
"""A new telegram never waits for all of a large review, nor a backlog for more than a tenth."""


class Reviews:
    def __init__(self, store: Store, worker: Worker) -> None:
        self._store, self._worker = store, worker
        self._reviewed: Rules | None = None
        self._review_from = self._compare_at = self._give_way_until = 0.0
        self._stamps: dict[Topic, str] = {}
        self._topics: dict[Topic, bool] = {}
        """Those to review, each with whether another worker has just decided it."""

    def await_catch_up(self) -> None:
        """After a long stop, what the store has in force may be over, and is nobody's due."""
        now, sources = clock.now(), self._store.liveness.sources().values()
        if sources and all(abs(now - source.silent_since) > _LONG_STOP for source in sources):
            self._review_from = time.monotonic() + _CATCH_UP_SECONDS

    def step(self, rules: Rules) -> bool:
        """Reviews topics for a moment. Returns whether there are more to review at once."""
        self._look(rules)
        if not self._topics:
            return False
        if time.monotonic() < self._give_way_until and self._store.inbox.an_old_one():
            return True
        deadline = time.monotonic() + _TURN_SECONDS
        self._give_way_until = deadline + _GIVE_WAY_SECONDS
        for topic, as_decided in list(self._topics.items()):
            if time.monotonic() > deadline:
                return True
            del self._topics[topic]
            is_done = False
            try:
                is_done = self._worker.review(topic, rules, as_decided=as_decided)
            except RedisError:
                raise
            except Exception as error:  # One topic must not keep the worker from the rest.
                is_done = True
                log.error("could not review %s: %s", topic, where(error))
                self._store.liveness.report("store", tr("a bug: {where}", where=where(error)))
            finally:
                if not is_done:
                    self._topics[topic] = as_decided
        return False

    def _look(self, rules: Rules) -> None:
        topics, now, ours = self._store.topics, time.monotonic(), rules.fingerprint
        if rules is not self._reviewed and now >= self._review_from:
            self._store.outbox.restate({}, unblocks=True)
            for topic in topics.current(clock.now() - timedelta(days=1)):
                self._topics.setdefault(topic, False)
            self._stamps, self._reviewed = topics.decided_by_others(ours), rules
        if now >= self._compare_at and rules is self._reviewed:
            stamps, self._compare_at = topics.decided_by_others(ours), now + _COMPARE_SECONDS
            for topic, stamp in stamps.items():
                if self._stamps.get(topic) != stamp:
                    self._topics[topic] = self._topics.get(topic) or not stamp.startswith(ours)
            self._stamps = stamps
