"""Clears out what is old. That cannot be undone, so it first makes sure of the date."""

import time
from collections.abc import Iterator
from datetime import datetime, timedelta

from notifier.settings import Settings
from notifier.store.board import BoardStore
from notifier.store.opening import Store

_MESSAGES_KEPT = timedelta(days=7)
_ROWS_KEPT = timedelta(days=30)
"""A topic that floods again within this time need not enrol its subscribers again."""
_BELIEVABLE_LEAP = timedelta(days=7)
_HOUR = timedelta(hours=1)


class Clearing:
    def __init__(self, store: Store, settings: Settings) -> None:
        self._store, self._settings = store, settings
        self._doubted_since: float | None = None

    def step(self, now: datetime) -> float:
        """Returns the seconds until its next turn."""
        pause = min(_HOUR.total_seconds(), max(1, self._settings.history_days * 86_400))
        if not self._trusts_date(now):
            return min(60, pause)
        clear_out(self._store, self._settings, now)
        self._doubted_since = None
        return pause

    def _trusts_date(self, now: datetime) -> bool:
        verdicts = [
            source.clocks_disagree
            for source in self._store.liveness.sources().values()
            if source.clock_error is not None and source.live_at and now - source.live_at < _HOUR
        ]
        if verdicts:
            return not all(verdicts)
        if now - (self._store.history.cleared_at() or now) < _BELIEVABLE_LEAP:
            return True
        # With no source to ask, a date that nobody has put right in a week will have to do.
        self._doubted_since = self._doubted_since or time.monotonic()
        return time.monotonic() - self._doubted_since > _BELIEVABLE_LEAP.total_seconds()


def clear_out(store: Store, settings: Settings, now: datetime) -> None:
    before = now - timedelta(days=settings.history_days)
    store.history.forget(before, now)
    store.episodes.forget(before)
    board = BoardStore(store.database)
    for site, call in board.calls().items():
        if call.at < before:
            board.forget_call(site)
    failed = store.outbox.failed_groups()
    old = {name: it for name, it in failed.items() if it.delivery.pending[0].at < before}
    store.outbox.discard(old)
    for entry in store.inbox.aside():
        if entry.at < before:
            store.inbox.forget_aside(entry)
    store.documents.forget(now - _MESSAGES_KEPT, _needed_messages(store))
    store.topics.forget_calm(now - _ROWS_KEPT)


def _needed_messages(store: Store) -> Iterator[str]:
    """The ids of the messages that a delivery or an episode may yet need."""
    for group in (store.outbox.open_groups() | store.outbox.failed_groups()).values():
        yield from (pending.message for pending in group.delivery.pending)
    for site in store.episodes.open():
        yield from (warning.last.message for warning in site.episode.warnings.values())
