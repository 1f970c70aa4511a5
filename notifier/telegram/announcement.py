"""An announcement: the desk's own order or message. It is decided like a telegram of JMA's."""

from datetime import datetime
from typing import Literal

from notifier.areas import tables
from notifier.areas.place import Place
from notifier.base.topics import Hazard, Topic
from notifier.base.values import Frozen
from notifier.telegram.model import BaseTelegram

Act = Literal["order", "lower", "lift", "message", "ask"]


class Selection(Frozen):
    """Which sites an announcement is for. A site is chosen by any one part."""

    everyone: bool = False
    groups: frozenset[str] = frozenset()
    areas: frozenset[str] = frozenset()
    """The codes of prefectures and municipalities."""
    subscribers: frozenset[str] = frozenset()
    """Those named, and those then in the groups and areas: an edit to the rules lifts no order."""
    identities: frozenset[str] = frozenset()
    """What those sites are known by once they have been renamed."""

    def chooses(
        self, subscriber: str, identity: str, groups: tuple[str, ...], place: Place
    ) -> bool:
        is_listed = subscriber in self.subscribers or identity in self.identities
        if self.everyone or is_listed or not self.groups.isdisjoint(groups):
            return True
        if not self.areas:
            return False
        # A site that has only rivers for a place may be anywhere along them.
        land = place.land or {city for river in place.rivers() for city in river.municipalities}
        around = {tables.prefecture_of(code) for code in land}
        within = {tables.prefecture_of(code) for code in self.areas}
        return not (self.areas.isdisjoint({*land, *around}) and within.isdisjoint(land))


class Announcement(BaseTelegram):
    """It travels through the inbox, and never on the queue, so no other program can send one."""

    version: Literal["announcement"] = "announcement"
    id: str
    topic: Topic
    sender: str
    act: Act
    text: str = ""
    level: int = 0
    selection: Selection
    sent_at: datetime
    retracts: str = ""
    """The id of the announcement that it undoes. The other fields then repeat that one's."""

    # What the path out asks of any telegram.
    serial: None = None
    notice: str = ""
    warnings: tuple[str, ...] = ()
    drill: None = None
    info_type: Literal["発表"] = "発表"

    @property
    def hazard(self) -> Hazard:
        return self.topic.hazard

    @property
    def status(self) -> Literal["通常", "訓練"]:
        return "通常" if self.topic.is_live else "訓練"

    @property
    def issued_at(self) -> datetime:
        return self.sent_at

    @property
    def position(self) -> tuple[datetime, int, int]:
        return self.sent_at, 0, 0

    @property
    def title(self) -> str:
        return f"{self.sender}: {' '.join(self.text.split())[:40]}"

    @property
    def label(self) -> str:
        return self.title
