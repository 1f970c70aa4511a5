"""The heads-ups that are current, as the board lists them apart from every level."""

from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from pydantic import ValidationError

from notifier.alerting.heads_up import HeadsUp, HeadsUps
from notifier.areas import tables
from notifier.base.topics import HEADS_UPS
from notifier.store.topics import Topics
from notifier.telegram.kinds import OUTLOOK


class HeadsUpRow(NamedTuple):
    heads_up: HeadsUp
    municipalities: frozenset[str]

    @property
    def area(self) -> str:
        """Its Japanese name, without the prefecture."""
        code = self.heads_up.code
        return (tables.forecast_areas().get(code) or tables.area(code)).name


def current_heads_ups(topics: Topics, now: datetime) -> list[HeadsUpRow]:
    """Bulletins come before outlooks, and in each the newest first."""
    own = (it for it in topics.current(now - OUTLOOK.lasts) if it.hazard in HEADS_UPS)
    found: list[HeadsUp] = []
    for topic in own:
        with suppress(ValidationError):  # A damaged one must not keep warnings off the board.
            if topic.is_live and isinstance(situation := topics.situation(topic), HeadsUps):
                found += situation.current(now)
    found.sort(key=lambda it: (bool(it.periods), -it.issued_at.timestamp(), it.code))
    return [
        HeadsUpRow(it, frozenset(map(tables.municipality_of, tables.warning_areas_in(it.code))))
        for it in found
    ]
