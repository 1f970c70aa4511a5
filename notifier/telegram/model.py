"""One flood telegram, whichever source and format it came in. As JSON, the queue message."""

import math
from datetime import UTC, datetime
from functools import cached_property, lru_cache
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, AwareDatetime, Field, model_validator

from notifier.base.topics import Hazard, Topic
from notifier.base.values import Frozen, digest
from notifier.base.words import tr

FORECAST = "指定河川洪水予報"
WATER_LEVEL_NOTICE = "水位周知河川に関する情報"
PRODUCTS = (FORECAST, WATER_LEVEL_NOTICE)
ABSENT = ("欠測", "未計算", "値なし", "無効")
"""The conditions under which a reading has no figure. The first is the plain one."""

Status = Literal["通常", "訓練", "試験"]
InfoType = Literal["発表", "訂正", "取消"]
Level = Literal[0, 2, 3, 4, 5]


def plausible(moment: datetime) -> datetime:
    # Dates at the ends of the calendar overflow as soon as they are converted.
    if not 1970 < moment.year < 9000:
        raise ValueError(tr("the year is out of range"))
    return moment


Moment = Annotated[AwareDatetime, AfterValidator(plausible)]


def number(value: str | None) -> float | None:
    """A figure to calculate with. The model keeps figures as text, so they are shown as issued."""
    try:
        parsed = float(value or "")
    except ValueError:
        return None
    return parsed if math.isfinite(parsed) else None


class Named(Frozen):
    code: str = ""
    name: str = ""


class Gauge(Named):
    location: str = ""


class Kind(Named):
    condition: str = ""


class Statement(Frozen):
    """A 主文, or the 概況 of a 水位周知河川."""

    text: str = ""
    level: int | None = Field(default=None, ge=1, le=5)
    """The level of its gauges: 1 is below 2, and null is a statement that says nothing."""
    danger: Named | None = None
    """洪水害危険度."""
    rivers: tuple[Named, ...] = ()
    gauges: tuple[Gauge, ...] = ()


class District(Frozen):
    """The part of one municipality that would flood."""

    name: str = ""
    gauge: str = ""
    """The gauge's code. Empty in a 氾濫発生 list."""
    subdivision: str = ""
    """JMA's code for part of a municipality, such as 0442101."""
    prefecture: Named = Named()
    city: Named = Named()
    neighbourhoods: str = ""

    @property
    def municipality(self) -> str:
        code = self.city.code or self.subdivision
        usable = len(code) == 7 and code.isascii() and code.isdigit() and "01" <= code[:2] <= "47"
        return code[:5] if usable else ""


class Inundation(Frozen):
    """A 浸水想定地区 list; `flooded` marks the 氾濫発生 kind."""

    flooded: bool = False
    description: str = ""
    districts: tuple[District, ...] = ()


class Step(Frozen):
    id: str = ""
    at: Moment | None = None
    duration: str = ""
    name: str = ""


class Reading(Frozen):
    step: str = ""
    value: str | None = None
    unit: str = ""
    level: str | None = None
    """The band that the water is in. Not an alert level."""
    condition: str = ""

    @property
    def is_figure(self) -> bool:
        return number(self.value) is not None and self.condition not in ABSENT


class Track(Gauge):
    """The readings of one gauge, or for rainfall of one basin."""

    quantity: str = ""
    readings: tuple[Reading, ...] = ()


class Series(Frozen):
    steps: tuple[Step, ...] = ()
    tracks: tuple[Track, ...] = ()


class Rainfall(Frozen):
    at: Moment | None = None
    text: str = ""
    trend: str = ""
    """流域雨量指数変化傾向."""
    series: tuple[Series, ...] = ()


class Estimate(Frozen):
    at: Moment | None = None
    vagueness: str = ""


class Arrival(Frozen):
    district: str = ""
    arrives: Estimate = Estimate()
    deepest: Estimate = Estimate()
    depth_from: str | None = None
    depth_to: str | None = None


class FloodWater(Frozen):
    """氾濫水の予報."""

    river: Named = Named()
    at: Moment | None = None
    text: str = ""
    arrivals: tuple[Arrival, ...] = ()


class ContactOffice(Named):
    """An office that a river telegram names for enquiries."""

    role: str = ""
    contact: str = ""
    url: str = ""


class Criterion(Frozen):
    name: str = ""
    value: str | None = None
    unit: str = ""
    condition: str = ""


class GaugeFacts(Gauge):
    neighbourhoods: str = ""
    stretches: tuple[str, ...] = ()
    criteria: tuple[Criterion, ...] = ()


class SectionName(Frozen):
    code: str = Field(pattern=r"^[0-9A-Za-z_-]{1,40}$")
    name: str = ""


class Drill(Frozen):
    """Set by `notifier drill`: the telegram is for these subscribers alone."""

    id: str = Field(pattern=r"^[0-9a-z]{1,32}$")
    subscribers: tuple[str, ...]

    @cached_property
    def named(self) -> frozenset[str]:
        return frozenset(self.subscribers)


def require_marked(drill: Drill | None, status: Status) -> None:
    if drill and status != "訓練":
        raise ValueError(tr("a drill must have the status 訓練"))


class Missed(Frozen):
    """An earlier telegram of the section, which a source passed over in catching up."""

    level: Level
    serial: int | None = Field(default=None, ge=0, lt=1_000_000)
    sent_at: Moment
    issued_at: Moment


class BaseTelegram(Frozen):
    @property
    def faults(self) -> list[str]:
        """What could not be read in it, if the operator is to hear of that."""
        return []


class Telegram(BaseTelegram):
    """A JMA river flood telegram as it travels on the queue."""

    version: Literal[1]
    section: SectionName
    level: Level | None
    """0 is lifted. Null for a 取消, and for a kind that we do not know."""
    status: Status
    info_type: InfoType = "発表"
    serial: int | None = Field(default=None, ge=0, lt=1_000_000)
    sent_at: Moment
    """Control/DateTime, which orders telegrams."""
    issued_at: Moment
    """ReportDateTime, which readers are shown."""
    target_at: Moment | None = None
    product: str = FORECAST
    event_id: str = ""
    info_kind: str = ""
    info_kind_version: str = ""
    kind: Kind = Kind()
    title: str = ""
    headline: str = ""
    notice: str = ""
    editorial_office: str = ""
    publishing_offices: tuple[str, ...] = ()
    rivers: tuple[Named, ...] = ()
    prefectures: tuple[Named, ...] = ()
    statements: tuple[Statement, ...] = ()
    inundations: tuple[Inundation, ...] = ()
    rainfall: Rainfall | None = None
    water_levels: tuple[Series, ...] = ()
    flood_waters: tuple[FloodWater, ...] = ()
    offices: tuple[ContactOffice, ...] = ()
    gauges: tuple[GaugeFacts, ...] = ()
    warnings: tuple[str, ...] = ()
    """Details that were missing or garbled."""
    drill: Drill | None = None
    missed: tuple[Missed, ...] = ()

    @model_validator(mode="after")
    def _drills_are_marked(self) -> Self:
        require_marked(self.drill, self.status)
        return self

    @property
    def hazard(self) -> Hazard:
        return "river"

    @property
    def topic(self) -> Topic:
        return Topic.of(self.section.code, self.status, self.drill.id if self.drill else "")

    @property
    def label(self) -> str:
        """What logs and reports call it."""
        return self.title or self.section.name or self.section.code

    @property
    def position(self) -> tuple[datetime, int, int]:
        return self.sent_at, self.serial or 0, ("発表", "訂正", "取消").index(self.info_type)

    @property
    def id(self) -> str:
        """The same from any source and in any format. It follows the telegram through the logs."""
        return _identity(self.topic, self.sent_at, self.serial, self.info_type, self.level)


@lru_cache(maxsize=256)
def _identity(topic: str, sent_at: datetime, *rest: object) -> str:
    return digest(topic, sent_at.astimezone(UTC).isoformat(), *rest)
