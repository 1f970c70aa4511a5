"""One office's heavy rain, landslide or storm surge telegram. As JSON, the queue message."""

import re
from collections.abc import Iterable
from typing import Literal, Self

from pydantic import Field, model_validator

from notifier.base.errors import quoted
from notifier.base.topics import Topic, WeatherHazard
from notifier.base.values import Frozen
from notifier.base.words import tr
from notifier.telegram.announcement import Announcement
from notifier.telegram.heads_up import HeadsUpTelegram
from notifier.telegram.model import (
    Drill,
    Kind,
    Level,
    Moment,
    Telegram,
    require_marked,
)
from notifier.telegram.office import OfficeTelegram

_AREA_CODE = r"^(0[1-9]|[1-3][0-9]|4[0-7])[0-9]{5}$"
_START = re.compile(r"(?P<day>\d+日)\d+時から(?P<last_day>\d+日)?")


def is_area_code(code: str) -> bool:
    return bool(re.fullmatch(_AREA_CODE, code))


class Tide(Frozen):
    what: Literal["threshold", "peak"]
    """高潮基準超過 or 高潮ピーク."""
    coast: str = ""
    """Empty where it holds for the whole area."""
    metres: str | None = None
    at: Moment | None = None


class AreaWarning(Frozen):
    code: str = Field(pattern=_AREA_CODE)
    name: str = ""
    level: Level | None
    """0 is lifted, or nothing in force. Null for a kind that we do not know."""
    kind: Kind = Kind()
    periods: tuple[str, ...] = ()
    """JMA's sentences on when level 4 is expected."""
    tides: tuple[Tide, ...] = ()

    @property
    def period_ends(self) -> list[str]:
        """The periods without their starts, which move on with every telegram."""
        return [_START.sub(lambda it: it["last_day"] or it["day"], each) for each in self.periods]


class Advice(Frozen):
    """The prefecture's advice to those under one level of a landslide warning."""

    title: str = ""
    """Names the level, as in レベル４土砂災害危険警報の補足情報."""
    text: str


class WeatherTelegram(OfficeTelegram):
    """The whole state of one hazard for one office, as it travels on the queue."""

    version: Literal[2]
    hazard: WeatherHazard
    areas: tuple[AreaWarning, ...]
    headline: str = ""
    """Speaks of the office's worst area."""
    advice: tuple[Advice, ...] = ()
    drill: Drill | None = None

    @model_validator(mode="after")
    def _drills_are_marked(self) -> Self:
        require_marked(self.drill, self.status)
        return self

    @property
    def level(self) -> int:
        return max((area.level or 0 for area in self.areas), default=0)

    @property
    def topic(self) -> Topic:
        drill = self.drill.id if self.drill else ""
        return Topic.of(self.office.code, self.status, drill, self.hazard)

    @property
    def faults(self) -> list[str]:
        return [
            tr(
                "{telegram} has the unknown kind {kind}, so those areas keep their level",
                telegram=self.label,
                kind=quoted(f"{kind.code} {kind.name}".strip()),
            )
            for kind in {area.kind for area in self.areas if area.level is None}
        ]

    def _gist(self) -> Iterable[str]:
        return (f"{area.code}={area.level}" for area in self.areas if area.level)


AnyTelegram = Telegram | WeatherTelegram | Announcement | HeadsUpTelegram
