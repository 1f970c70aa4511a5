"""How the service is doing, and why the board may be missing a warning or an answer."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

from notifier.ops.health import Health
from notifier.settings import Settings
from notifier.store.opening import Store

_UNDECIDED = timedelta(seconds=30)
LISTS_BEHIND = timedelta(seconds=15)
_SET_ASIDE_MATTERS = timedelta(days=1)


class Alarm(NamedTuple):
    cause: str
    name: str = ""
    age: timedelta = timedelta()
    number: int = 0


@dataclass(frozen=True)
class BoardHealth:
    alarms: list[Alarm]
    """Why the board may be missing something. While there is any, it shows a warning band."""
    problems: list[str]
    """As `status` words them. Failed deliveries are not here: they are listed by site."""
    sources: dict[str, bool]
    """Whether each is live."""
    waiting: int

    @property
    def is_well(self) -> bool:
        return not (self.alarms or self.problems)


def read_health(store: Store, settings: Settings, now: datetime) -> BoardHealth:
    health = Health.read(store, settings, now)
    alarms = [*_of_sources(health, now), *_of_deciding(health, store, now)]
    silent = {alarm.name for alarm in alarms}
    problems = [*health.problems(), *(concern.cause for concern in health.concerns())]
    problems += dict.fromkeys(line for each in health.processes for line in each.warnings)
    problems += (f"{channel}: {cause}" for channel, cause in store.outbox.blocked().items())
    sources = {name: name not in silent for name in health.sources}
    return BoardHealth(alarms, problems, sources, store.outbox.depth_and_age(now)[0])


def _of_sources(health: Health, now: datetime) -> Iterator[Alarm]:
    if not health.sources:
        yield Alarm("no_source")
    elif not health.has("ingest"):
        yield Alarm("no_ingest")
    for name, source in health.sources.items():
        if not source.live_at:
            yield Alarm("unheard", name)
        elif name in health.silent:
            yield Alarm("silent", name, now - source.live_at)


def _of_deciding(health: Health, store: Store, now: datetime) -> Iterator[Alarm]:
    if not health.has("worker"):
        yield Alarm("no_worker")
    elif (age := timedelta(seconds=store.inbox.depth_and_age(now)[1])) > _UNDECIDED:
        yield Alarm("queue", age=age)
    elif (age := timedelta(seconds=store.episodes.overdue_seconds())) > LISTS_BEHIND:
        yield Alarm("lists", age=age)
    if aside := sum(now - each.at < _SET_ASIDE_MATTERS for each in store.inbox.aside()):
        yield Alarm("set_aside", number=aside)
