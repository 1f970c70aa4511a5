"""What the sender asks of a channel, and what a channel answers."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, Protocol, Self

from notifier.alerting.section import Section
from notifier.messages.model import Message
from notifier.net import Reply

_LONGEST_CAUSE = 200


@dataclass(frozen=True)
class Parcel:
    key: str
    """The same on every attempt, and after a crash."""
    message: Message
    recipients: Mapping[str, str]
    """Each with the `part` that its last outcome gave, at first empty."""
    section: Section | None = None
    late: bool = False
    late_at_first: bool = False
    recap: bool = False

    @property
    def text(self) -> Message:
        return self.message.as_sent(late=self.late, recap=self.recap)


@dataclass(frozen=True)
class Outcome:
    verdict: Literal["accepted", "retry", "failed"]
    cause: str = ""
    retry_after: float = 0
    part: str = ""

    @classmethod
    def of_refusal(cls, reply: Reply, detail: str) -> Self:
        """The one place where HTTP errors are sorted into those worth retrying and the rest."""
        permanent = 400 <= reply.status < 500 and reply.status not in (407, 408, 425, 429)
        cause = f"HTTP {reply.status} {detail}".strip()
        return cls("failed" if permanent else "retry", cause, reply.retry_after)


ACCEPTED = Outcome("accepted")


class Transport(Protocol):
    @property
    def kind(self) -> str: ...

    def recipients(self, listed: str | None) -> tuple[str, ...]:
        """Who gets a message for this recipient, or for none. Raises InputError for a bad one."""

    def batch_size(self, recipient: str) -> int: ...

    def provider(self) -> str:
        """Differs between servers, so that one that hangs holds up no other."""

    def pace(self, recipient: str) -> str:
        """Names what takes one message a second, if anything."""

    def deliver(self, parcel: Parcel) -> dict[str, Outcome]: ...


@dataclass(frozen=True)
class Unusable:
    """Stands for a channel whose URL does not work, so that its deliveries fail in plain sight."""

    cause: str
    kind = "other"

    def recipients(self, listed: str | None) -> tuple[str, ...]:
        return (listed or "",)

    def batch_size(self, recipient: str) -> int:
        return 1

    def provider(self) -> str:
        return ""

    def pace(self, recipient: str) -> str:
        return ""

    def deliver(self, parcel: Parcel) -> dict[str, Outcome]:
        return dict.fromkeys(parcel.recipients, Outcome("failed", self.cause))


def scrub(text: str, secrets: Iterable[str | None]) -> str:
    """A provider's words, fit to be stored: servers do echo credentials back."""
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        text = text.replace(secret, "***")
    return re.sub(r"[\s\x00-\x1f]+", " ", text).strip()[:_LONGEST_CAUSE]
