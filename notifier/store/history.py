"""Finished deliveries, in the order that they finished."""

from collections.abc import Iterator
from datetime import datetime

from notifier.store.database import Database, key
from notifier.store.records import Record

_PAGE = 200


class History:
    def __init__(self, database: Database) -> None:
        self._redis = database.redis

    def records(self, since: datetime | None = None) -> Iterator[Record]:
        start = str(max(0, int(since.timestamp() * 1000))) if since else "-"
        while page := self._redis.xrange(key("history"), start, count=_PAGE):
            yield from (Record.model_validate_json(fields["record"]) for _, fields in page)
            start = f"({page[-1][0]}"

    def forget(self, before: datetime) -> None:
        oldest = max(0, int(before.timestamp() * 1000))
        self._redis.xtrim(key("history"), minid=oldest, approximate=False)
