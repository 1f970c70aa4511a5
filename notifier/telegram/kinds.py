"""The kinds of telegram. Each has one entry here, which the rest of the code asks.

An entry names its parts as `module:name`, because they lie in the layers above this one.
"""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cache
from pkgutil import resolve_name
from typing import Any, Literal

from notifier.base.topics import Hazard, Topic
from notifier.base.words import phrase
from notifier.telegram.model import PRODUCTS

_Needed = Literal["model", "situation", "advance", "notice", "audience", "wording"]
Part = Literal[_Needed, "read_xml", "read_json", "write_json", "drills"]

_resolve = cache(resolve_name)


@dataclass(frozen=True, eq=False)
class TelegramKind:
    name: str
    parts: Mapping[Part, str]
    """`model` is its queue message, and `read_xml` and `read_json` read JMA's and DMDATA's forms.
    `advance` applies one to a `situation`. `notice` decides what a reader is told, `audience` who
    the readers are, and `wording` makes the message. A kind may do without `write_json`, and one
    that has no levels without `drills`."""
    lowest_level: int = 0
    """The least that a place can have while a warning for it is in force."""
    name_on_board: str = phrase("{hazard}, {office}")
    name_in_list: str = "{hazard}"
    every_update: str = phrase(", then of every change in any of its areas")
    """How `check` describes `updates: all`."""
    feed: str = "extra"
    backlog: str = "weather"
    """Which of the feed's download loops fetches it."""
    is_whole_state: bool = True
    """Whether a telegram replaces the one before it, so that only the newest is worth fetching."""
    lasts: timedelta = timedelta(days=7)
    """How long a telegram can stay current."""
    types: Mapping[str, Hazard] = field(default_factory=dict)
    """The hazard that each type code, or start of one, stands for."""
    titles: Mapping[str, Hazard] = field(default_factory=dict)
    """The same by Control/Title, as a pattern for its half-width form."""
    other_hazards: tuple[Hazard, ...] = ()
    """Those that only a telegram's body tells from the one that its type stands for."""

    @property
    def hazards(self) -> tuple[Hazard, ...]:
        return (*self.types.values(), *self.other_hazards)

    def part(self, part: Part) -> Any:
        return _resolve(f"notifier.{self.parts[part]}")


_WARNING: dict[Part, str] = {
    "notice": "alerting.notices:warning_notice",
    "audience": "delivery.routes:ByPlace",
}
_THE_DESKS = phrase("The desk's order or message")
_WEATHER_TITLE = r"気象警報・注意報\s*\(R\d+\)\s*\("

RIVER = TelegramKind(
    "river",
    _WARNING
    | {
        "model": "telegram.model:Telegram",
        "read_xml": "telegram.river_xml:read_river_xml",
        "read_json": "telegram.river_dmdata:read_river_json",
        "situation": "alerting.section:Section",
        "advance": "alerting.advance:advance_section",
        "wording": "messages.river:compose_river",
        "write_json": "telegram.dmdata_writer:to_dmdata",
        "drills": "pipeline.drills:RiverDrills",
    },
    lowest_level=1,
    name_on_board="{name}",
    name_in_list="{name}",
    every_update=phrase(", then of every telegram"),
    backlog="rivers",
    types={"VXKO": "river", "VXSU": "river"},
    titles={re.escape(unicodedata.normalize("NFKC", it)) + "$": "river" for it in PRODUCTS},
)
WEATHER = TelegramKind(
    "weather",
    _WARNING
    | {
        "model": "telegram.weather:WeatherTelegram",
        "read_xml": "telegram.weather_xml:read_weather_xml",
        "read_json": "telegram.weather_dmdata:read_weather_json",
        "situation": "alerting.office:Office",
        "advance": "alerting.office:advance_office",
        "wording": "messages.weather:compose_weather",
        "drills": "pipeline.drills:WeatherDrills",
    },
    # Not VPWW53, VPWW54 or VXWW50: they repeat these, with level 4 under an older name.
    types={"VPWW55": "heavy_rain", "VPWW56": "landslide", "VPWW57": "storm_surge"},
    titles={
        _WEATHER_TITLE + "大雨": "heavy_rain",
        _WEATHER_TITLE + "土砂": "landslide",
        _WEATHER_TITLE + "高潮": "storm_surge",
    },
)
ANNOUNCEMENTS = TelegramKind(
    "announcement",
    {
        "model": "telegram.announcement:Announcement",
        "situation": "alerting.announcements:Announcements",
        "advance": "alerting.announcements:advance_announcements",
        "notice": "alerting.announcement_notices:announcement_notice",
        "audience": "delivery.chosen_sites:ChosenSites",
        "wording": "messages.announcement:compose_announcement",
    },
    name_on_board=_THE_DESKS,
    name_in_list=_THE_DESKS,
    feed="",
)
_HEADS_UP: dict[Part, str] = {
    "model": "telegram.heads_up:HeadsUpTelegram",
    "situation": "alerting.heads_up:HeadsUps",
    "advance": "alerting.heads_up:advance_heads_ups",
    "notice": "alerting.notices:heads_up_notice",
    "audience": "delivery.routes:ByPlace",
    "wording": "messages.heads_up:compose_heads_up",
}
BULLETIN = TelegramKind(
    "bulletin",
    _HEADS_UP
    | {
        "read_xml": "telegram.heads_up_readers:read_bulletin_xml",
        "read_json": "telegram.heads_up_readers:read_bulletin_json",
    },
    backlog="bulletins",
    is_whole_state=False,
    lasts=timedelta(hours=3),
    # Not VPOA50 or VPFD60: they are older doubles of these two kinds.
    types={"VPBS50": "rain_band"},
    titles={"府県気象防災速報$": "rain_band"},
    other_hazards=("record_rain", "heavy_snow"),
)
OUTLOOK = TelegramKind(
    "outlook",
    _HEADS_UP
    | {
        "read_xml": "telegram.heads_up_readers:read_outlook_xml",
        "read_json": "telegram.heads_up_readers:read_outlook_json",
    },
    feed="regular",
    backlog="outlooks",
    lasts=timedelta(days=3),
    types={"VPFD61": "outlook"},
    titles={r"早期注意情報\(明後日まで\)$": "outlook"},
)
KINDS = (ANNOUNCEMENTS, RIVER, WEATHER, BULLETIN, OUTLOOK)

_TYPES = {code: hazard for kind in KINDS for code, hazard in kind.types.items()}
_BY_HAZARD = {hazard: kind for kind in KINDS for hazard in kind.hazards}


def kind_of_hazard(hazard: Hazard) -> TelegramKind:
    return _BY_HAZARD[hazard]


def kind_of(topic: Topic) -> TelegramKind:
    return ANNOUNCEMENTS if topic.is_announcement else _BY_HAZARD[topic.hazard]


def hazard_of_title(title: str) -> Hazard | None:
    narrow = unicodedata.normalize("NFKC", title)
    titles = (each for kind in KINDS for each in kind.titles.items())
    return next((hazard for pattern, hazard in titles if re.match(pattern, narrow)), None)


def hazard_of_type(code: str) -> Hazard | None:
    return next((hazard for start, hazard in _TYPES.items() if code.startswith(start)), None)
