"""Each site's episode, with its timer and its place on the board."""

import json
import secrets
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import Literal, NamedTuple, get_args

from pydantic import TypeAdapter, ValidationError

from notifier.alerting.episode import Episode, State
from notifier.alerting.episode_events import SendEvent
from notifier.base.values import Frozen, digest
from notifier.base.words import tr
from notifier.store.database import Database, key
from notifier.store.format_2 import read_archived_question
from notifier.store.writes import Encoder, Writes

STATES: tuple[State, ...] = get_args(State)
_EVENT = TypeAdapter[SendEvent](SendEvent)
_DRILL = ":drill"
_NONE_YET = {is_drill: Episode(is_drill=is_drill) for is_drill in (False, True)}
_PAGE = 200
_URGENT = 10**13
"""What lua/save_episodes.lua takes off the time of a call for help."""


def site_id(subscriber: str) -> str:
    """What links and the board know a site by. Links that were sent fix how it is made."""
    return digest("roll", subscriber)


def episode_id(subscriber: str, is_drill: bool) -> str:
    return site_id(subscriber) + _DRILL * is_drill


class SiteEpisode(NamedTuple):
    """An episode as the store has it. Its `episode` has no notices if the site has none."""

    id: str
    subscriber: str
    episode: Episode
    secret: str = ""
    """Signs its links, which so stop working when it closes."""
    shared_secret: str = ""
    """Signs links from store format 2, which served a site's real questions and drills alike."""
    version: int = 0
    wake_at: datetime | None = None
    has_timer_fired: bool = False

    def __bool__(self) -> bool:
        return bool(self.episode.notices)


class ClosedEpisode(Frozen):
    subscriber: str
    episode: Episode


@dataclass
class Update:
    """A change to one episode."""

    episode: Episode | None
    """None closes it."""
    subscriber: str = ""
    """The site's name, for an episode that this change opens."""
    timer: tuple[datetime, float] | None = None
    """When its next turn is due, and in how many seconds. Without one it gets a turn at once."""
    is_turn: bool = False
    archived: Episode | None = None
    writes: Writes | None = None


Updater = Callable[[SiteEpisode], Update | None]


class Episodes:
    def __init__(self, database: Database, encoder: Encoder) -> None:
        self._database, self._redis, self._encoder = database, database.redis, encoder

    def of(self, subscriber: str, *, is_drill: bool = False) -> SiteEpisode:
        return self.read([episode_id(subscriber, is_drill)])[0]

    def of_site(self, site: str) -> list[SiteEpisode]:
        """The real episode and then the drill's, by a site's id now or before a rename."""
        return list(filter(None, self.read([site, site + _DRILL], follows_renames=True)))

    def read(self, ids: Sequence[str], *, follows_renames: bool = False) -> list[SiteEpisode]:
        found = self._database.run("read_episodes", ids=ids, follows_renames=follows_renames)
        return [self._parse(*each) for each in json.loads(found)]

    def update(
        self, ids: Sequence[str], change: Updater, *, is_durable: bool = False
    ) -> list[SiteEpisode]:
        """Changes episodes in one write, and returns them. On a race it calls `change` again."""
        found, raced = dict[str, SiteEpisode](), set(ids)
        while raced:
            sites = self.read([it for it in ids if it in raced])
            changed = [(_updated(it, update), update) for it in sites if (update := change(it))]
            found |= {it.id: it for it in sites} | {it.id: it for it, _ in changed}
            raced = set()
            # One episode that keeps changing must not hold up the rest, so they go without it.
            while changed and (moved_on := self._save(changed, is_durable)):
                raced.update(moved_on)
                changed = [it for it in changed if it[0].id not in raced]
        return [found[it] for it in ids]

    def due(self, most: int) -> list[str]:
        """The ids of those with news, or else of those whose timer has run out."""
        return list(self._database.run("due_episodes", most=most))

    def ids(self) -> list[str]:
        timers = (self._redis.zscan_iter(key("episodes", it), count=5000) for it in ("due", "news"))
        return sorted({name for entries in timers for name, _ in entries})

    def overdue_seconds(self) -> float:
        """For how long the oldest turn has been waiting for a worker."""
        seconds, _ = self._redis.time()
        firsts = (
            self._redis.zrangebyscore(key("episodes", it), least, "+inf", 0, 1, withscores=True)
            for it, least in (("due", 1), ("news", 1), ("news", -_URGENT))
        )
        return max([0.0, *(seconds - first[0][1] % _URGENT / 1000 for first in firsts if first)])

    def counts(self, *, drills: bool = False) -> dict[State, int]:
        """How many sites are in each state."""
        pipeline = self._redis.pipeline(transaction=False)
        for state in STATES:
            pipeline.zcard(key("episodes", state + _DRILL * drills))
        return dict(zip(STATES, pipeline.execute(), strict=True))

    def ranking(self, state: State, *, drills: bool = False) -> list[tuple[str, float]]:
        """Sites' ids with their ranks: the highest level first, then the longest waiting."""
        ranked = self._redis.zrange(
            key("episodes", state + _DRILL * drills), 0, -1, withscores=True
        )
        return [(name.removesuffix(_DRILL), rank) for name, rank in ranked]

    def list_changes(self) -> str:
        """A count that moves with any site's level, call for help or silence, for watchers."""
        return str(self._redis.get(key("episodes", "changes")))

    def closed(self, since: datetime | None = None) -> Iterator[ClosedEpisode]:
        """In the order in which they closed."""
        stream, start = key("answers"), str(max(0, int(since.timestamp() * 1000))) if since else "-"
        while page := self._redis.xrange(stream, start, count=_PAGE):
            for name, fields in page:
                if found := self._database.read_or_drop(_closed, fields, "XDEL", stream, name):
                    yield found
            start = f"({page[-1][0]}"

    def open(self) -> Iterator[SiteEpisode]:
        ids = self.ids()
        for first in range(0, len(ids), _PAGE):
            yield from filter(None, self.read(ids[first : first + _PAGE]))

    def forget(self, before: datetime) -> None:
        oldest = max(0, int(before.timestamp() * 1000))
        self._redis.xtrim(key("answers"), minid=oldest, approximate=False)

    def _save(self, updates: Iterable[tuple[SiteEpisode, Update]], is_durable: bool) -> list[str]:
        """Stores them all, or else none and returns the ids that have changed meanwhile."""
        entries, writes = [], Writes()
        for site, update in updates:
            entries.append(episode_entry(site, update))
            if update.writes:
                writes.add(update.writes)
        encoded = self._encoder.writes(writes)
        run = self._database.run_durably if is_durable else self._database.run
        return list(run("save_episodes", episodes=entries, writes=encoded))

    def _parse(self, name: str, flat: list[str], has_fired: bool) -> SiteEpisode:
        fields = dict(zip(flat[::2], flat[1::2], strict=True)) if flat else {}
        episode = _NONE_YET[name.endswith(_DRILL)]
        try:
            episode = _read_episode(fields["state"]) if fields else episode
            events = (it for it in fields if it.startswith("event:"))
            for event in sorted(events, key=lambda it: int(it.removeprefix("event:"))):
                episode = _EVENT.validate_json(fields[event]).applied_to(episode)
        except (ValidationError, KeyError):
            cause = tr("the episode of {site} is damaged", site=fields.get("subscriber", name))
            self._database.report("store", cause, quiet_seconds=3600)
        wake_at = datetime.fromisoformat(fields["wake_at"]) if "wake_at" in fields else None
        both = fields.get("secret", ""), fields.get("shared_secret", "")
        version = int(fields.get("version", 0))
        subscriber = fields.get("subscriber", "")
        return SiteEpisode(name, subscriber, episode, *both, version, wake_at, has_fired)


def episode_entry(site: SiteEpisode, update: Update) -> dict[str, object]:
    """An updated episode, as lua/save_episodes.lua takes it."""
    entry: dict[str, object] = {"id": site.id, "version": str(site.version - 1)}
    entry["is_turn"] = update.is_turn
    if update.archived:
        closed = ClosedEpisode(subscriber=site.subscriber, episode=update.archived)
        entry["archived"] = closed.model_dump_json(exclude_defaults=True)
    if not (episode := update.episode):
        return entry
    fields = {
        "state": episode.stored,
        "subscriber": site.subscriber,
        "secret": site.secret,
        "shared_secret": site.shared_secret,
        "version": str(site.version),
        "wake_at": (at := update.timer[0] if update.timer else site.wake_at) and at.isoformat(),
    }
    if episode.is_on_board:
        fields["list"] = entry["list"] = episode.state + _DRILL * episode.is_drill
        level = max(notice.level for notice in episode.latest.values())
        entry["rank"] = (5 - level) * 10**10 + int(episode.since.timestamp())
        if not episode.is_drill:
            trouble = (episode.state, episode.since) * (episode.state in ("help", "unanswered"))
            fields["watched"] = entry["watched"] = digest(site.subscriber, level, *trouble)
    if update.timer:
        # The store has counted the time that has passed, whatever our own clock did.
        entry["keeps_timer"] = update.timer[0] == site.wake_at and not site.has_timer_fired
        entry["delay_ms"] = round(max(0, update.timer[1]) * 1000)
    else:
        news: Literal["urgent", "plain"] = "urgent" if episode.state == "help" else "plain"
        entry["news"] = news
    return entry | {"fields": [it for pair in fields.items() if pair[1] for it in pair]}


def level_and_time(rank: float) -> tuple[int, int]:
    """Takes apart the rank that `episode_entry` gives a site."""
    below_5, since = divmod(int(rank), 10**10)
    return 5 - below_5, since


def _updated(site: SiteEpisode, update: Update) -> SiteEpisode:
    return site._replace(
        subscriber=site.subscriber or update.subscriber,
        episode=update.episode or _NONE_YET[False],
        secret=site.secret or secrets.token_hex(16),
        version=site.version + 1,
    )


@lru_cache(maxsize=2048)
def _read_episode(stored: str) -> Episode:
    """Sites that have had the same night have the same episode, which is then read once."""
    return Episode.model_validate_json(stored)


def _closed(fields: dict[str, str]) -> ClosedEpisode:
    if "episode" in fields:
        return ClosedEpisode.model_validate_json(fields["episode"])
    subscriber, episode = read_archived_question(fields["asked"])
    return ClosedEpisode(subscriber=subscriber, episode=episode)
