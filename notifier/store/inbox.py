"""Telegrams that are accepted and not yet decided, and those that could not be."""

import random
from base64 import b64decode, b64encode
from datetime import datetime, timedelta
from typing import Annotated

from pydantic import Field, TypeAdapter, ValidationError

from notifier.base import clock
from notifier.base.values import Frozen, digest
from notifier.base.words import tr
from notifier.store.database import Database, key
from notifier.telegram.weather import AnyTelegram

_TELEGRAM = TypeAdapter[AnyTelegram](Annotated[AnyTelegram, Field(discriminator="version")])
_FRONT_OF_LINE = 16


class SetAside(Frozen):
    id: str
    origin: str
    cause: str
    at: datetime
    base64: str

    @property
    def data(self) -> bytes:
        return b64decode(self.base64)


class Inbox:
    def __init__(self, database: Database) -> None:
        self._database, self._redis = database, database.redis

    def accept(
        self, telegram: AnyTelegram, body: str, at: datetime, from_aside: str | None
    ) -> None:
        self._database.run_durably(
            "accept",
            id=telegram.id,
            topic=telegram.topic,
            telegram=body,
            received_at=at.timestamp(),
            from_aside=from_aside,
            is_urgent=telegram.level == 5 and telegram.topic.is_live,
        )

    def get(self, telegram_id: str) -> AnyTelegram | None:
        if not (body := self._redis.hget(key("inbox"), telegram_id)):
            return None
        try:
            return _TELEGRAM.validate_json(body)
        except ValidationError:
            self.set_aside(
                body.encode(), tr("the inbox"), tr("the stored telegram is damaged"), clock.now()
            )
            lines = self._redis.scan_iter(key("inbox", "*"), count=10_000)
            for line in lines:
                self._redis.zrem(line, telegram_id)
            self._redis.hdel(key("inbox"), telegram_id)
            return None

    def on_topic(self, topic: str) -> list[AnyTelegram]:
        """Those of one topic, in the order in which they will be decided."""
        ids = self._redis.zrange(key("inbox", "topic", topic), 0, -1)
        return list(filter(None, map(self.get, ids)))

    def overdue(self, now: datetime, limit: timedelta) -> list[str]:
        """Also those from a clock that is ahead, since nobody knows how long they have waited."""
        line, latest = key("inbox", "since"), (now - limit).timestamp()
        late: list[str] = self._redis.zrangebyscore(line, "-inf", latest, start=0, num=100)
        return late or self._redis.zrangebyscore(line, now.timestamp(), "+inf", start=0, num=100)

    def an_old_one(self) -> str | None:
        return self._near_front("since")

    def an_urgent_one(self) -> str | None:
        """One at level 5, which does not wait for its turn in the queue."""
        return self._near_front("urgent")

    def _near_front(self, line: str) -> str | None:
        """Were it always the first, every worker of a pool would decide the same telegram."""
        front: list[str] = self._redis.zrange(key("inbox", line), 0, _FRONT_OF_LINE - 1)
        return random.choice(front) if front else None

    def depth_and_age(self, now: datetime) -> tuple[int, float]:
        oldest = self._redis.zrange(key("inbox", "since"), 0, 0, withscores=True)
        age = max(0, now.timestamp() - oldest[0][1]) if oldest else 0
        return self._redis.hlen(key("inbox")), age

    def set_aside(
        self,
        data: bytes,
        origin: str,
        cause: str,
        at: datetime,
        telegram: AnyTelegram | None = None,
    ) -> None:
        encoded = b64encode(data).decode()
        entry_id = telegram.id if telegram else digest(origin, encoded)
        entry = SetAside(id=entry_id, origin=origin, cause=cause, at=at, base64=encoded)
        self._database.run(
            "set_aside",
            id=entry.id,
            entry=entry.model_dump_json(),
            cause=f"{origin}: {cause}",
            topic=telegram.topic if telegram else None,
        )

    def aside(self) -> list[SetAside]:
        name, read = key("aside"), SetAside.model_validate_json
        found = self._redis.hscan_iter(name)
        entries = (self._database.read_or_drop(read, it, "HDEL", name, k) for k, it in found)
        return sorted(filter(None, entries), key=lambda entry: entry.at)

    def forget_aside(self, entry: SetAside) -> None:
        self._redis.hdel(key("aside"), entry.id)
