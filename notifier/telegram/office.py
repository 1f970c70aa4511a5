"""What the telegrams that an office issues for its warning areas have in common."""

from collections.abc import Iterable
from datetime import UTC, datetime
from functools import cached_property
from typing import Literal

from notifier.base.topics import Hazard, Topic
from notifier.base.values import digest
from notifier.telegram.model import BaseTelegram, Moment, SectionName, Status


class OfficeTelegram(BaseTelegram):
    version: int
    """Tells one kind's queue message from another's."""
    hazard: Hazard
    office: SectionName
    status: Status
    info_type: Literal["発表", "訂正"] = "発表"
    sent_at: Moment
    """Control/DateTime, which orders telegrams."""
    issued_at: Moment
    """ReportDateTime, which readers are shown."""
    product: str = ""
    title: str = ""
    notice: str = ""
    publishing_offices: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """Details that were missing or garbled."""

    @property
    def serial(self) -> None:
        return None

    @property
    def topic(self) -> Topic:
        return Topic.of(self.office.code, self.status, hazard=self.hazard)

    @property
    def label(self) -> str:
        return self.title or f"{self.office.name or self.office.code} {self.hazard}"

    @property
    def position(self) -> tuple[datetime, int, int]:
        return self.sent_at, 0, self.info_type == "訂正"

    @cached_property
    def id(self) -> str:
        """The same from any source and in any format."""
        sent_at = self.sent_at.astimezone(UTC).isoformat()
        return digest(self.topic, sent_at, self.info_type, *sorted(self._gist()))

    def _gist(self) -> Iterable[str]:
        """What it says, as far as that tells it from another of the same second."""
        raise NotImplementedError
