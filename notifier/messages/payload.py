"""What a webhook is posted. It is public: fields may be added, never changed."""

from datetime import datetime
from typing import Literal, get_args

from pydantic import ConfigDict

from notifier.alerting.escalation import FollowUpKind
from notifier.alerting.watching import SiteStanding
from notifier.base.values import Frozen
from notifier.messages.model import Message


class Payload(Frozen):
    model_config = ConfigDict(
        use_attribute_docstrings=True, json_schema_serialization_defaults_required=True
    )

    subscriber: str | None
    """The id of the site or watcher that it is for or about, or `(operator)`. Null in a test."""
    reason: str
    """As in `notifier history`."""
    title: str
    body: str


class ServicePayload(Payload):
    """A report on the service itself, such as an outage; or a link test."""

    type: Literal["service", "test"]


class WarningPayload(Payload):
    hazard: str
    section: str
    """The code of the river section, or of the office that issued it; or `announcement`."""
    serial: int | None
    level: int | None
    local_level: int | None
    drill: bool
    answer_url: str | None
    """The site's answer page, if it confirms. Whoever has it can answer for the site."""


class NoticePayload(WarningPayload):
    """A warning or a change to one, an announcement, or a heads-up, which has no level."""

    type: Literal["notice"] = "notice"
    previous_level: int
    """The level that this webhook last accepted in this flood, or 0."""
    issued_at: datetime | None


class FollowUpPayload(WarningPayload):
    """A reminder, an escalation, a call for help or word of an answer, with the gravest warning."""

    type: Literal["follow_up"] = "follow_up"


class SummaryPayload(Payload):
    """A watcher's summary."""

    type: Literal["summary"] = "summary"
    level: int
    """The highest of its sites."""
    at: datetime | None
    sites: tuple[SiteStanding, ...]
    """The worst first, and a thousand at most."""
    sites_left_out: int


AnyPayload = NoticePayload | FollowUpPayload | SummaryPayload | ServicePayload


def payload_of(message: Message, subscriber: str, link: str) -> AnyPayload:
    facts = dict(message) | {"subscriber": subscriber or None, "answer_url": link or None}
    if message.reason == "summary":
        return SummaryPayload.model_validate(facts | {"at": message.issued_at})
    if message.reason in get_args(FollowUpKind):
        return FollowUpPayload.model_validate(facts)
    if message.section:
        return NoticePayload.model_validate(facts | message.levels)
    kind = "test" if message.reason == "link-test" else "service"
    return ServicePayload.model_validate(facts | {"type": kind})
