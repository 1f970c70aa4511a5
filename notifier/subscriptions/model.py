"""The rules once they are loaded, with the index from area to subscribers."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from notifier.alerting.reasons import Interest
from notifier.areas.place import Reach

OPERATOR = "(operator)"
"""Stands where a subscriber's id would, in deliveries to the operator."""


class Destination(NamedTuple):
    """Holds no secret, so it can be stored and shown."""

    channel: str
    recipient: str = ""

    def __str__(self) -> str:
        return f"{self.channel}:{self.recipient}" if self.recipient else self.channel


@dataclass(frozen=True)
class Channel:
    url: str = field(repr=False)
    """As written: its ${NAME}s are filled in only to send."""
    file: str = ""
    """Where a named channel is defined. Empty for a URL written in place."""


@dataclass(frozen=True, slots=True)
class Subscriber:
    id: str
    interest: Interest
    to: tuple[Destination, ...]
    fallback: tuple[Destination, ...] = ()
    drills: bool = False
    outages: bool = False
    file: str = ""
    line: int = 0
    provisional: bool = False
    """Read without one of its columns: better than nothing, but not a last good definition."""


@dataclass(frozen=True)
class Problem:
    file: str
    line: int | None
    cause: str

    def __str__(self) -> str:
        return (
            f"{self.file}:{self.line}: {self.cause}" if self.line else f"{self.file}: {self.cause}"
        )


class Rules:
    def __init__(
        self,
        subscribers: Iterable[Subscriber] = (),
        channels: dict[str, Channel] | None = None,
        operators: dict[str, tuple[Destination, ...]] | None = None,
        problems: Iterable[Problem] = (),
    ) -> None:
        self.subscribers = {subscriber.id: subscriber for subscriber in subscribers}
        self.channels = channels or {}
        self.operators = operators or {}
        """The operator's destinations, by the file that lists them."""
        self.operator = tuple(dict.fromkeys(to for each in self.operators.values() for to in each))
        self.problems = tuple(problems)

        by_interest: dict[Interest, list[str]] = defaultdict(list)
        for subscriber in self.subscribers.values():
            by_interest[subscriber.interest].append(subscriber.id)
        self._groups = list(by_interest.items())
        self._by_area: dict[str, list[int]] = defaultdict(list)
        for number, (interest, _) in enumerate(self._groups):
            for code in interest.place.sections or interest.place.land:
                self._by_area[code].append(number)

    def reached_by(self, reach: Reach) -> list[tuple[Interest, list[str]]]:
        codes = (reach.section, *reach.municipalities, *reach.prefectures)
        numbers = {number for code in codes for number in self._by_area.get(code, ())}
        groups = (self._groups[number] for number in sorted(numbers))
        return [group for group in groups if group[0].place.reached_by(reach)]

    def lists(self, subscriber_id: str, destination: Destination) -> bool:
        if subscriber_id == OPERATOR:
            return destination in self.operator
        subscriber = self.subscribers.get(subscriber_id)
        return subscriber is not None and destination in subscriber.to + subscriber.fallback
