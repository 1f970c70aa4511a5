"""Whether what is left of a provider's monthly quota would last through a flood."""

from collections import defaultdict
from collections.abc import Container, Iterator
from contextlib import suppress
from typing import NamedTuple

from notifier.base.errors import PassingError
from notifier.base.words import tr
from notifier.channels.registry import Channels
from notifier.subscriptions.model import Rules

NOTICES_A_FLOOD = 10


class Quota(NamedTuple):
    channel: str
    left: int
    needed: int

    @property
    def is_short(self) -> bool:
        return self.left < self.needed

    def __str__(self) -> str:
        facts = self._asdict()
        if self.is_short:
            return tr(
                "{channel}: only {left} messages are left this month, and a flood takes about "
                "{needed}; change the account's plan, and give its readers a fallback",
                **facts,
            )
        return tr(
            "{channel}: {left} messages are left this month, and a flood takes about {needed}",
            **facts,
        )


def quotas(rules: Rules, channels: Channels, only: Container[str] | None = None) -> Iterator[Quota]:
    """Asks the providers. A channel that has no limit, or does not answer, is left out."""
    readers = defaultdict(set)
    for subscriber in rules.subscribers.values():
        for destination in subscriber.destinations:
            readers[destination.channel].add(destination.recipient)
    for name, recipients in readers.items():
        if only is not None and name not in only:
            continue
        transport = channels.open(rules.channels[name].url)
        with suppress(PassingError):
            if (left := transport.quota_left()) is not None:
                yield Quota(name, left, NOTICES_A_FLOOD * sum(map(transport.heads, recipients)))


def shortages(rules: Rules, channels: Channels) -> Iterator[str]:
    """Words each shortage for the operator, with no count left, so that it is told only once."""
    for quota in quotas(rules, channels):
        if quota.is_short:
            yield tr(
                "{channel}: fewer messages are left this month than the {needed} that a flood "
                "takes; change the account's plan, and give its readers a fallback",
                channel=quota.channel,
                needed=quota.needed,
            )
