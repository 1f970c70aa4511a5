"""The sender: one loop talks to the outbox, and threads talk to the providers."""

import logging
import math
import threading
import time
from collections import Counter, deque
from functools import partial

from redis import RedisError

from notifier.base import clock, metrics
from notifier.base.logs import about
from notifier.channels.registry import Channels
from notifier.delivery.budget import Budget
from notifier.delivery.courier import Courier
from notifier.delivery.posting import fallbacks_of
from notifier.delivery.routes import Router
from notifier.delivery.shifts import let_down
from notifier.delivery.threads import Threads
from notifier.settings import Settings
from notifier.store.opening import Store
from notifier.store.outbox import AttemptResult, Lease
from notifier.store.records import REGROUP, Record
from notifier.store.writes import Writes
from notifier.subscriptions.model import Rules
from notifier.subscriptions.rulebook import Rulebook

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.2
_RETURN_SECONDS = 3
_FALLBACKS_AT_ONCE = 50


class Sender:
    def __init__(
        self, store: Store, rulebook: Rulebook, channels: Channels, settings: Settings
    ) -> None:
        self._outbox, self._rulebook = store.outbox, rulebook
        self._courier = Courier(store, channels)
        self._renew_seconds = settings.lease_seconds / 4
        self._renewed_at = self._store_failed_at = -math.inf
        self._threads, self._budget = Threads(), Budget()
        self._held: dict[str, Lease] = {}
        self._done: deque[AttemptResult] = deque()
        self._wake = threading.Event()
        self._wake_calls = None

    def step(self) -> None:
        self._wake.clear()
        try:
            self._settle_and_renew()
            leases = self._claim()
        except RedisError:
            self._store_failed_at = time.monotonic()
            raise
        for lease in leases:
            self._held[lease.id] = lease
            if lease.lane != REGROUP:
                self._threads.run(partial(self._attempt, lease))
        for lease in leases:
            if lease.lane == REGROUP:  # It waits for no provider, and so needs no thread.
                self._attempt(lease)
        self._wake.wait(min(self._budget.next_change(time.monotonic()) or 1, _POLL_SECONDS))

    def listen(self) -> None:
        """A step for a loop of its own, which spares new messages the wait for the next poll."""
        calls, self._wake_calls = self._wake_calls or self._outbox.listen(), None
        if calls.get_message(timeout=0.5):
            self._wake.set()
        self._wake_calls = calls

    def finish(self, deadline: float) -> None:
        """Sees the sends under way through. Any that outlast the deadline are taken over later."""
        while self._held and time.monotonic() < deadline:
            self._wake.wait(_POLL_SECONDS)
            self._wake.clear()
            self._settle_and_renew()

    def _claim(self) -> list[Lease]:
        # Nobody can renew a lease while the store is away, so its holder gets a moment to.
        now = time.monotonic()
        lanes = self._outbox.lanes(takes_over=now > self._store_failed_at + _RETURN_SECONDS)
        busy = Counter(lease.lane for lease in self._held.values())
        return self._outbox.claim(self._budget.claims(lanes, busy, now))

    def _attempt(self, lease: Lease) -> None:
        self._done.append(self._courier.attempt(lease, self._rulebook.rules))
        self._wake.set()

    def _settle_and_renew(self) -> None:
        # Results stay in hand until the store has them, so an outage repeats nothing.
        if done := self._done.copy():
            self._outbox.settle(done)
            for result in done:
                self._done.popleft()
                self._held.pop(result.lease.id, None)
                self._budget.note(result, time.monotonic())
                _account(result)
        if self._held and time.monotonic() - self._renewed_at > self._renew_seconds:
            self._outbox.renew(self._held.values())
            self._renewed_at = time.monotonic()


def bring_in_fallbacks(store: Store, rules: Rules, channels: Channels) -> float:
    """A step for a loop. A fallback is due when a destination fails, is blocked or stays silent."""
    groups, timers = store.outbox.due_fallbacks(_FALLBACKS_AT_ONCE)
    if not timers:
        return _POLL_SECONDS
    router, now = Router(rules, channels), clock.now()
    writes = Writes([it for group in groups for it in fallbacks_of(group, router, now)])
    for group in groups:
        writes.add(let_down(group))
        is_known = all(row.subscriber in rules.subscribers for row in group.rows)
        if group.delivery.follows and not is_known:  # The timer stays for a worker that knows them.
            timers.pop(group.delivery.id, None)
    store.outbox.bring_in(writes, timers)
    return 0


def _account(result: AttemptResult) -> None:
    """Logs and counts what a send came to."""
    route = result.lease.delivery.route
    kind = route.lane.kind if route.lane else "other"
    counts, last = Counter[tuple[str, str]](), dict[tuple[str, str], Record]()
    for record in result.writes.records:
        counts[record.result, record.cause] += len(record.rows)
        last[record.result, record.cause] = record
    for how, count in counts.items():
        record, extra = last[how], about(last[how].about.telegram)
        metrics.DELIVERIES.labels(kind, record.result).inc(count)
        if record.result == "delivered":
            seconds = (record.at - record.received_at).total_seconds()
            metrics.DELIVERY_SECONDS.labels(kind).observe(seconds)
        level = logging.ERROR if record.result == "failed" else logging.INFO
        cause = f": {record.cause}" if record.cause else ""
        log.log(level, "%s: %d %s%s", record.channel, count, record.result, cause, extra=extra)
    for delivery, rows, delay, *_ in result.writes.groups if result.channel != "untried" else ():
        if delivery.is_open and delivery.tries.cause:
            metrics.DELIVERIES.labels(kind, "retried").inc(len(rows))
            facts = route.channel, len(rows), delay or result.probe_seconds, delivery.tries.cause
            extra = about(delivery.pending[0].about.telegram)
            log.warning("%s: %d to be retried in %.0f s: %s", *facts, extra=extra)
