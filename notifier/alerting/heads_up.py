"""What one office's heads-ups of one kind have said lately, and which of it is news to a reader."""

from datetime import datetime, timedelta
from functools import cached_property

from notifier.alerting.interest import Interest, LastNotice, Levels
from notifier.alerting.situation import FUTURE, Change, Situation
from notifier.areas import tables
from notifier.areas.place import Reach
from notifier.base.topics import HeadsUpKind
from notifier.base.values import JST, digest
from notifier.telegram.heads_up import AreaHeadsUp, HeadsUpTelegram
from notifier.telegram.kinds import BULLETIN

_NOT_AGAIN_FOR = {"rain_band": timedelta(hours=3), "record_rain": timedelta(hours=1)}
_OUTLOOK_REMEMBERED = timedelta(days=1)
_OUTLOOK_FOR = {"river": "heavy_rain"}
_NIGHT_FROM, _NIGHT_UNTIL = 21, 7


class HeadsUp(AreaHeadsUp):
    """One subject in one area, from the telegram that made it news through all of its repeats."""

    since: datetime
    until: datetime
    """When it is out of date, or when it was withdrawn."""
    title: str
    issued_at: datetime
    """The title and time of its last telegram."""

    @property
    def id(self) -> str:
        return digest(self.code, self.subject, self.since.timestamp())

    def areas_of(self, interest: Interest) -> list[str]:
        """The reader's warning areas that it concerns. An outlook for rain serves rivers too."""
        follows = {_OUTLOOK_FOR.get(it, it) for it in interest.hazards}
        if interest.hazard == "outlook" and self.subject not in follows:
            return []
        return list(filter(interest.place.has_area, tables.warning_areas_in(self.code)))


class HeadsUps(Situation):
    """The situation on a heads-up topic. It never has a level, and is never in force."""

    hazard: HeadsUpKind
    telegram: HeadsUpTelegram | None = None
    at: datetime | None = None
    """When that telegram was sent, or when it was decided if it is dated in the future."""
    remembered: tuple[HeadsUp, ...] = ()

    @property
    def latest(self) -> HeadsUpTelegram | None:
        return self.telegram

    @property
    def level(self) -> int:
        return 0

    @cached_property
    def reach(self) -> Reach:
        """The whole prefecture, since one outlook may serve two of its offices."""
        prefecture = self.code[:2]
        cities = frozenset(it for it in tables.municipalities() if it.startswith(prefecture))
        return Reach(self.code, cities, frozenset([prefecture]), self.hazard)

    def _levels(self, interest: Interest) -> Levels:
        return Levels(0, 0)

    def current(self, now: datetime) -> list[HeadsUp]:
        """A band that has formed stands for the word that it was about to."""
        standing = [it for it in self.remembered if it.until > now]
        formed = {it.code for it in standing if it.subject == "band_formed"}
        return [it for it in standing if it.subject != "band_imminent" or it.code not in formed]

    def current_for(self, interest: Interest) -> list[HeadsUp]:
        return [it for it in self.current(self.at) if it.areas_of(interest)] if self.at else []

    def news_for(self, interest: Interest, told: LastNotice | None) -> tuple[HeadsUp, ...]:
        heard = told.heads_ups if told else ()
        return tuple(it for it in self.current_for(interest) if it.id not in heard)

    def known_after(self, interest: Interest, told: LastNotice | None) -> tuple[str, ...]:
        """The ids of those that the reader knows, once it has had the news."""
        known = {*(told.heads_ups if told else ()), *(it.id for it in self.current_for(interest))}
        return tuple(it.id for it in self.remembered if it.id in known)


def advance_heads_ups(
    before: HeadsUps, telegram: HeadsUpTelegram, now: datetime
) -> Change[HeadsUps]:
    is_future = telegram.sent_at > now + FUTURE
    at, is_outlook = now if is_future else telegram.sent_at, telegram.hazard == "outlook"
    is_repeat = before.telegram and before.telegram.id == telegram.id
    # Bulletins need no order: each names only what is new, so a late one may still be news.
    if is_repeat or (is_outlook and before.at and at < before.at):
        return Change(telegram, before, before, ignored=True)
    kept_for = _OUTLOOK_REMEMBERED if is_outlook else timedelta()
    known = {(it.code, it.subject): it for it in before.remembered if at < it.until + kept_for}
    if is_outlook and not telegram.warnings:
        known = {name: it.but(until=min(it.until, at)) for name, it in known.items()}
    for area in telegram.areas:
        last, formed = known.get((area.code, area.subject)), known.get((area.code, "band_formed"))
        until = area.periods[-1][1] if area.periods else at + BULLETIN.lasts
        if area.subject == "band_imminent" and formed:
            continue
        if last and not is_outlook and until <= last.until:
            continue
        goes_on = last and (is_outlook or at - last.since < _NOT_AGAIN_FOR[telegram.hazard])
        known[area.code, area.subject] = HeadsUp(
            **dict(area),
            since=last.since if last and goes_on else at,
            until=until,
            title=telegram.label,
            issued_at=telegram.issued_at,
        )
    after = before.but(
        name=telegram.office.name, telegram=telegram, at=at, remembered=tuple(known.values())
    )
    return Change(telegram, before, after, future_dated=is_future)


def due_at(news: tuple[HeadsUp, ...], now: datetime) -> datetime:
    """An outlook that comes at night waits for the morning, unless its period starts sooner."""
    evening = now.astimezone(JST) + timedelta(hours=24 - _NIGHT_FROM)
    morning = evening.replace(hour=_NIGHT_UNTIL, minute=0, second=0, microsecond=0)
    can_wait = all(it.periods and it.periods[0][0] >= morning for it in news)
    return max(now, morning) if can_wait else now
