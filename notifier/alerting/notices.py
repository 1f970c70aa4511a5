"""Applies the reason to notify to everyone whom a section reaches."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from notifier.alerting.advance import Change
from notifier.alerting.reasons import (
    Interest,
    Levels,
    Reason,
    Told,
    reason_on_reload,
    reason_to_notify,
)
from notifier.alerting.section import BELOW_2, Section
from notifier.telegram.model import Telegram

Audience = Iterable[tuple[Interest, Iterable[str]]]


@dataclass(frozen=True)
class Notice:
    """A decision to tell these subscribers one thing."""

    subscribers: list[str]
    interest: Interest
    reason: Reason
    levels: Levels
    previous: int
    """The level that they had heard, or 0."""
    telegram: Telegram
    section: Section
    local_rose_from: int = 0
    """The local level that they had heard, if only its rise makes this news."""


def still_told(change: Change, told: Mapping[str, Told]) -> dict[str, Told]:
    """A flood that ended properly is forgotten when the next begins."""
    return {} if change.new_flood and not change.before.level else dict(told)


def notices_for(change: Change, audience: Audience, told: Mapping[str, Told]) -> Iterator[Notice]:
    if change.ignored:
        return
    for interest, last, subscribers in _alike(audience, told):
        now, heard = interest.levels(change.after), _heard(last, interest, change.before)
        if reason := reason_to_notify(heard, now, interest, change):
            previous = heard.level if heard else 0
            rose = heard and reason is Reason.UPDATED and now.local > heard.local
            yield Notice(
                subscribers,
                interest,
                reason,
                now,
                previous,
                change.telegram,
                change.after,
                local_rose_from=heard.local if heard and rose else 0,
            )


def notices_on_reload(
    section: Section, audience: Audience, told: Mapping[str, Told]
) -> Iterator[Notice]:
    if not section.standing:
        return
    telegram = section.standing.telegram
    for interest, last, subscribers in _alike(audience, told):
        now = interest.levels(section)
        if reason := reason_on_reload(last, now, interest):
            previous = last.levels.level if last else 0
            yield Notice(subscribers, interest, reason, now, previous, telegram, section)


def _heard(told: Told | None, interest: Interest, before: Section) -> Levels | None:
    if not told or not told.levels.level or told.scope == interest.scope:
        return told.levels if told else None
    # Their place or basis has been edited since. That difference must not pass for a lowering.
    level = max(BELOW_2, min(told.levels.level, interest.levels(before).level))
    return Levels(level, told.levels.local)


def _alike(
    audience: Audience, told: Mapping[str, Told]
) -> Iterator[tuple[Interest, Told | None, list[str]]]:
    for interest, subscribers in audience:
        groups: dict[Told | None, list[str]] = defaultdict(list)
        for subscriber in subscribers:
            groups[told.get(subscriber)].append(subscriber)
        for last, members in groups.items():
            yield interest, last, members
