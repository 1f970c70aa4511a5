"""Stored messages. An id stands for its content, so a process can keep them at hand."""

import time
from collections.abc import Iterable
from datetime import datetime
from functools import lru_cache
from typing import TypeVar

from notifier.alerting.episode import Episode, SiteNotice
from notifier.alerting.section import Section
from notifier.base.values import Frozen
from notifier.messages.asking import bare_message
from notifier.messages.model import Message
from notifier.store.database import Database, key
from notifier.store.records import readable

M = TypeVar("M", bound=Frozen)

_TEXTS, _SINCE = key("documents"), key("documents", "since")
_TRUSTED_SECONDS = 10
"""For so long a process believes that the store still has what it put there."""


class Documents:
    def __init__(self, database: Database) -> None:
        self._redis = database.redis
        self._read = lru_cache(maxsize=256)(self._read_uncached)
        self._stored = time.monotonic(), set[str]()
        """The ids of the messages that this process has stored since that time."""

    def keep(self, message: Message) -> str:
        """Stores the message, and returns its id. Call it before writing what refers to it."""
        now, (since, stored) = time.monotonic(), self._stored
        if now - since >= _TRUSTED_SECONDS:
            self._stored = now, (stored := set())
        if message.id not in stored:
            writing = self._redis.pipeline().hset(_TEXTS, message.id, message.model_dump_json())
            writing.zadd(_SINCE, {message.id: time.time() * 1000}).execute()
            stored.add(message.id)
        return message.id

    def message(self, name: str) -> Message | None:
        return self._get(Message, name)

    def messages_of(self, episode: Episode, notices: Iterable[SiteNotice]) -> list[Message]:
        """The last message of each notice's warning, or a bare one if the store has lost it."""
        lasts = ((it, episode.warnings[it.topic].last) for it in notices)
        return [self.message(last.message) or bare_message(it) for it, last in lasts]

    def section(self, name: str) -> Section | None:
        """What the mail of a message that an earlier release queued draws its chart from."""
        return self._get(Section, name)

    def forget(self, before: datetime, needed: Iterable[str]) -> None:
        old = set(self._redis.zrangebyscore(_SINCE, 0, before.timestamp() * 1000))
        for name in needed if old else ():
            message = self.message(name)
            old -= {name, message.bulletin if message else ""}
        if old:
            self._redis.pipeline().hdel(_TEXTS, *old).zrem(_SINCE, *old).execute()

    def _get(self, model: type[M], name: str) -> M | None:
        try:
            found = self._read(model, name) if name else None
        except IndexError:  # The store has lost it. Raising keeps that out of the cache.
            return None
        return found if isinstance(found, model) else None

    def _read_uncached(self, model: type[Frozen], name: str) -> Frozen:
        return readable(model, [self._redis.hget(_TEXTS, name) or ""])[0]
