"""Picks what a place needs out of an office's heavy rain, landslide or storm surge telegram."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from notifier.alerting.notices import Notice
from notifier.alerting.office import Office
from notifier.alerting.situation import InForce
from notifier.areas import tables
from notifier.messages.compose import compose_warning
from notifier.messages.facts import Facts
from notifier.messages.model import Message
from notifier.telegram.weather import WeatherTelegram

_PAGE = "https://www.jma.go.jp/bosai/warning/#area_type={}&area_code={}&lang={}"
_LEVEL = re.compile(r"レベル(\d)")
_SPAN = re.compile(
    r"(?:(?P<coast>.+):)?(?P<day>\d+)日(?P<hour>\d+)時から"
    r"(?:(?P<last_day>\d+)日)?(?P<last_hour>\d+)時まで、警戒レベル(?P<level>\d)相当"
)


class WeatherFacts(Facts):
    def __init__(self, notice: Notice, in_force: Sequence[InForce]) -> None:
        super().__init__(notice, in_force)
        office, place, cause = notice.situation, notice.interest.place, notice.telegram
        assert isinstance(office, Office) and isinstance(cause, WeatherTelegram)
        self.office = office
        self.telegram = office.telegram or cause

        now = dict(notice.levels.areas)
        # Where a list is cut short, the areas that have just changed are the ones named.
        moved = dict.fromkeys(it for it in now if now[it] != office.previous.get(it))
        self.areas, self.moved = _by_level({**moved, **now}, now), _by_level(moved, now)
        self.risen = _by_level(notice.risen, now)
        self.lifted = [it for it in office.previous if it not in now and place.has_area(it)]
        self.several = len(now) + len(self.lifted) > 1
        self.where = (
            self.areas.get(self.level)
            or self.lifted
            or sorted(filter(place.has_area, office.heard_of))
            or [office.code]
        )
        self.outlook = [
            area
            for area in self.telegram.areas
            if (area.periods or area.tides) and area.code in now and area.level
        ]
        self.outlook.sort(key=lambda area: -now[area.code])
        self.has_period = any(area.periods for area in self.outlook)
        self.hears_extensions = notice.interest.updates == "all"
        self.retimed = [it for it in now if it in office.retimed and it not in moved]
        self.advice = [
            it
            for it in self.telegram.advice
            if self.level and (not (of := _LEVEL.search(it.title)) or int(of[1]) in now.values())
        ]

        page = ("offices", office.code)
        if not self.several and self.where[0] in tables.warning_areas():
            page = ("class20s", self.where[0])
        self.jma_page = _PAGE.format(*page, notice.interest.language)

    def name(self, code: str) -> str:
        """The table's, since a telegram's can be bare (長野), unless the table lacks it."""
        if (known := tables.area(code).name) != code:
            return known
        return next((it.name for it in self.telegram.areas if it.code == code and it.name), code)

    @staticmethod
    def span(period: str) -> dict[str, str]:
        """The figures in JMA's usual sentence on a period, for putting it in English."""
        found = _SPAN.fullmatch(unicodedata.normalize("NFKC", period))
        return found.groupdict("") if found else {}


def compose_weather(notice: Notice, in_force: Sequence[InForce]) -> Message:
    return compose_warning(notice, WeatherFacts(notice, in_force))


def _by_level(areas: Iterable[str], levels: dict[str, int]) -> dict[int, list[str]]:
    grouped: dict[int, list[str]] = {}
    for area in sorted(areas, key=lambda area: -levels[area]):
        grouped.setdefault(levels[area], []).append(area)
    return grouped
