"""How far each source has read, so that a restart or another process carries on from there."""

import time
from collections.abc import Collection
from typing import TypeVar

from pydantic import BaseModel

from notifier.store.database import Database, key

T = TypeVar("T", bound=BaseModel)

_SEEN_SECONDS = 30 * 86_400  # The long feed holds about a week.


class Bookmarks:
    def __init__(self, database: Database, source: str) -> None:
        self._redis = database.redis
        self._place, self._seen = key("source", source), key("source", source, "seen")

    def load(self, model: type[T]) -> T:
        return model.model_validate_json(self._redis.get(self._place) or "{}")

    def save(self, place: BaseModel) -> None:
        self._redis.set(self._place, place.model_dump_json())

    def unseen(self, ids: Collection[str]) -> list[str]:
        scores = self._redis.zmscore(self._seen, list(ids)) if ids else []
        return [name for name, score in zip(ids, scores, strict=True) if score is None]

    def mark_seen(self, ids: Collection[str]) -> None:
        if ids:
            self._redis.zadd(self._seen, dict.fromkeys(ids, time.time()))
            self._redis.zremrangebyscore(self._seen, 0, time.time() - _SEEN_SECONDS)
