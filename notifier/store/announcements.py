"""What each sender last announced, for retracting it and for knowing a repeat."""

from collections.abc import Callable

from pydantic import TypeAdapter

from notifier.base.values import digest
from notifier.store.database import Database, key
from notifier.telegram.announcement import Announcement

_STORED = TypeAdapter(list[Announcement])


class LastAnnouncements:
    """Keeps a list for each sender, because one lifting may cover several hazards."""

    def __init__(self, database: Database) -> None:
        self._database, self._redis = database, database.redis

    def of(self, sender: str) -> list[Announcement]:
        name = key("announced", digest(sender))
        stored = self._redis.get(name) or "[]"
        return self._database.read_or_drop(_STORED.validate_json, stored, "DEL", name) or []

    def announce(
        self, made: list[Announcement], is_repeat: Callable[[list[Announcement]], bool]
    ) -> bool:
        """Stores these as their sender's last and puts them in the inbox, in one write.

        Returns False, and keeps the last ones, if `is_repeat` says that these only repeat them.
        """
        sender = made[0].sender
        while True:
            was = self._redis.get(key("announced", digest(sender))) or ""
            # A repeat is written too, because the first write may not have reached a replica.
            chosen = last if is_repeat(last := self.of(sender)) else made
            if self._database.run_durably(
                "announced",
                sender=digest(sender),
                was=was,
                stored=_STORED.dump_json(chosen).decode(),
                telegrams=[
                    {"id": it.id, "topic": it.topic, "telegram": it.model_dump_json()}
                    for it in chosen
                ],
                received_at=made[0].sent_at.timestamp(),
            ):
                return chosen is made
