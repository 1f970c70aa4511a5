"""Words notices when they go, with what else is in force at each reader's place."""

import time
from functools import lru_cache

from notifier.alerting.notices import Notice
from notifier.alerting.situation import STALE_AFTER, InForce
from notifier.areas import tables
from notifier.messages.compose import compose, names_others
from notifier.messages.model import Message
from notifier.store.topics import Topics

_SHARED_SECONDS = 1
"""For so long the sends of one notice share its text, without asking what else is in force."""


class Wording:
    def __init__(self, topics: Topics) -> None:
        self._topics = topics
        # Each second has a cache of its own, so that old notices' telegrams do not stay in memory.
        self._cache_of = lru_cache(maxsize=1)(lambda _second: lru_cache(maxsize=256)(self._word))

    def __call__(self, notice: Notice) -> Message:
        return self._cache_of(int(time.monotonic() / _SHARED_SECONDS))(_ByFacts(notice))

    def _word(self, facts: "_ByFacts") -> Message:
        notice = facts.notice
        return compose(notice, self._near(notice) if names_others(notice) else [])

    def _near(self, notice: Notice) -> list[InForce]:
        """In a typhoon hundreds are in force, and most in other prefectures."""
        prefectures = set(map(tables.prefecture_of, notice.interest.place.land))
        near = (it for code in prefectures or [""] for it in self._topics.in_force(code))
        oldest = notice.telegram.issued_at - STALE_AFTER
        return list({(it.hazard, it.code): it for it in near if it.issued_at >= oldest}.values())


class _ByFacts:
    """A notice as a cache's key. Hashing its whole telegram would cost more than is saved."""

    def __init__(self, notice: Notice) -> None:
        self.notice = notice
        rest = {"interest": notice.interest.id, "telegram": notice.telegram.id, "situation": None}
        self._facts = tuple((vars(notice) | rest).values())

    def __hash__(self) -> int:
        return hash(self._facts)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByFacts) and other._facts == self._facts
