"""Picks what a place needs out of a river's telegram."""

import re
from collections.abc import Sequence
from functools import lru_cache

from notifier.alerting.notices import Notice
from notifier.alerting.section import Section
from notifier.alerting.situation import InForce
from notifier.areas.place import Place
from notifier.base.values import digest
from notifier.messages.compose import compose_warning
from notifier.messages.facts import Facts
from notifier.messages.gauges import gauge_reports
from notifier.messages.model import Message
from notifier.messages.templating import wording
from notifier.telegram.model import District, Statement, Telegram

_STAGE = re.compile("《[^《》]{1,8}》")
_DETAILS = ("statements", "inundations", "water_levels", "flood_waters", "gauges")


class RiverFacts(Facts):
    jma_page = "https://www.jma.go.jp/bosai/flood/"

    def __init__(self, notice: Notice, in_force: Sequence[InForce]) -> None:
        super().__init__(notice, in_force)
        section, place, cause = notice.situation, notice.interest.place, notice.telegram
        assert isinstance(section, Section) and isinstance(cause, Telegram)
        standing, reach = section.standing, section.reach
        self.section, self.titled_level = section, section.level
        # For our own sentences. The title has it whole: 和歌山県古座川水系古座川.
        self.river = section.name.rpartition("水系")[2].strip() or section.name
        self.warning = standing.telegram.kind.name if standing else ""
        self.by_local = notice.interest.basis == "local"
        self.local_rose_from = notice.local_rose_from
        self.overflowed, self.first_overflow = section.has_overflowed, notice.first_overflow

        # After a 取消 the telegram before it is quoted, and the withdrawn one never.
        self.quotable = standing is not None and standing.serial != section.withdrawn
        telegram = standing.telegram if standing and self.quotable else cause
        if not self.quotable and cause.info_type != "取消":
            telegram = telegram.model_copy(update={"headline": "", **dict.fromkeys(_DETAILS, ())})
        self.telegram = telegram
        self.stage = stage[0] if (stage := _STAGE.search(telegram.headline)) else ""

        self.land = sorted(place.land & (reach.municipalities | reach.prefectures))
        self.where = self.land + sorted(section.named_gauges(place))
        self.cities = _own_cities(section, place)
        self.gauges = _own_gauges(section, place, self.cities)
        self.statements = _own_statements(telegram, self.gauges, self.level)
        self.readings = _readings(_Itself(telegram), frozenset(self.gauges))

        flooded = [it for each in telegram.inundations if each.flooded for it in each.districts]
        self.own_flooded = [it for it in flooded if it.municipality in self.cities]
        elsewhere = (it.city.name for it in flooded if it.municipality not in self.cities)
        self.flooded = list(
            filter(None, dict.fromkeys([*map(_label, self.own_flooded), *elsewhere]))
        )
        self.districts = _in_brief(self.flooded)


def compose_river(notice: Notice, in_force: Sequence[InForce]) -> Message:
    it = RiverFacts(notice, in_force)
    return compose_warning(
        notice,
        it,
        bulletin=digest("bulletin", it.cause.id) if it.quotable else "",
        own_municipalities=tuple(it.cities),
        own_gauges=tuple(sorted(it.gauges)),
    )


class _Itself:
    """A telegram as a cache's key. Hashing all that it holds would cost more than is saved."""

    def __init__(self, telegram: Telegram) -> None:
        self.telegram = telegram

    def __hash__(self) -> int:
        return id(self.telegram)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Itself) and other.telegram is self.telegram


@lru_cache(maxsize=32)
def _readings(of: _Itself, gauges: frozenset[str]) -> str:
    """Half the work of a message, and the same for every reader of these gauges."""
    reports = [it for it in gauge_reports(of.telegram, gauges) if it.points]
    return wording("ja", "river").readings(reports) if reports else ""


def _label(district: District) -> str:
    within = "" if district.neighbourhoods == "-" else district.neighbourhoods
    return f"{district.city.name or district.name} {within}".strip()


def _in_brief(districts: list[str], room: int = 50) -> str:
    """For the first line, which must leave the step on the screen."""
    text = "、".join(districts)
    if len(text) <= room:
        return text
    return re.sub(r"[、，,\s][^、，,\s]*$", "", text[:room]) + str(wording("ja", "river").AND_MORE)


def _own_cities(section: Section, place: Place) -> list[str]:
    cities = set(filter(place.covers, section.reach.municipalities))
    under_gauges = [section.gauge_map.get(gauge) for gauge in section.named_gauges(place)]
    if under_gauges and all(under_gauges) and not place.municipalities:
        cities &= {city for each in under_gauges for city in each or ()}
    return sorted(cities)


def _own_gauges(section: Section, place: Place, cities: list[str]) -> set[str]:
    """Empty where we cannot tell, and then every gauge is shown."""
    if named := section.named_gauges(place):
        return named
    per_city = [section.gauges_over(city) for city in cities]
    return set().union(*per_city) if all(per_city) else set()


def _own_statements(telegram: Telegram, gauges: set[str], level: int) -> list[Statement]:
    def is_own(statement: Statement) -> bool:
        codes = {gauge.code for gauge in statement.gauges if gauge.code}
        return not gauges or not codes or not gauges.isdisjoint(codes)

    statements = [statement for statement in telegram.statements if statement.text]
    own = sorted(filter(is_own, statements), key=lambda statement: -(statement.level or 0))
    if all((statement.level or 0) < level for statement in own):
        # Their level comes from another gauge, so they get that one's words too.
        own += [each for each in statements if each not in own and (each.level or 0) >= level]
    return own or statements
