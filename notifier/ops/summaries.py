"""Sends watchers their summaries, once however many workers look.

What a watcher knows is stored in the commit that queues its summary. A summary that waits for its
time is only the difference between that and how the sites stand, so a restart loses none.
"""

import secrets
import time
from collections.abc import Sequence
from datetime import datetime

from notifier.alerting.watching import LastSummary, Review, WatchedSite, concerning, review
from notifier.base import clock
from notifier.base.topics import Topic
from notifier.base.values import digest
from notifier.channels.registry import Channels
from notifier.delivery import posting
from notifier.delivery.ranks import rank_of
from notifier.delivery.routes import Router
from notifier.messages.model import Message
from notifier.messages.summary import Summary, compose_summary
from notifier.ops.sites import AffectedSites, SiteIndex
from notifier.store.opening import Store
from notifier.store.records import Pending, readable
from notifier.store.topic_states import Decision, ReportState, Snapshot
from notifier.subscriptions.model import Destination, Rules, Watcher
from notifier.subscriptions.rulebook import Rulebook

_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.5, 5
_RESTS = 10
"""A look is followed by a pause so many times its length, which leaves warnings the processor."""


class WatcherState(ReportState):
    known: LastSummary = LastSummary()


class Summaries:
    def __init__(self, store: Store, rulebook: Rulebook, channels: Channels) -> None:
        self._store, self._rulebook, self._channels = store, rulebook, channels
        self._index = SiteIndex(Rules())
        self._seen: object = None
        self._held_until: list[datetime] = []

    def step(self) -> float:
        """Returns the seconds until its next turn."""
        started, rules = time.thread_time(), self._rulebook.rules
        if self._index.rules is not rules:
            self._index, self._seen = SiteIndex(rules), None
        if rules.watchers:
            now, affected = clock.now(), self._index.affected(self._store.topics)
            stale = [it.is_stale(now) for it in affected]
            seen = affected, stale, self._store.episodes.list_changes()
            if seen != self._seen or any(now >= it for it in self._held_until):
                self._seen = None
                self._seen = seen if self._look(rules) else None
        return min(max((time.thread_time() - started) * _RESTS, _SHORTEST_PAUSE), _LONGEST_PAUSE)

    def _look(self, rules: Rules) -> bool:
        """False if another worker has committed first, and so we must look again."""
        topics, self._held_until = self._store.topics, []
        # The snapshots come first, so that an older view of the sites never replaces a newer.
        snapshots = {
            it: topics.snapshot(Topic.of_report(f"summary-{digest(it.id)}"))
            for it in rules.watchers.values()
        }
        now, affected = clock.now(), self._index.affected(topics)
        sites = self._index.sites(affected, self._store.episodes, now)
        is_settled = True
        for watcher, snapshot in snapshots.items():
            members = self._index.members(watcher)
            own = [it for it in sites if it.id in members]
            is_settled &= self._serve(watcher, snapshot, own, affected, now)
        return is_settled

    def _serve(
        self,
        watcher: Watcher,
        snapshot: Snapshot,
        sites: Sequence[WatchedSite],
        affected: Sequence[AffectedSites],
        now: datetime,
    ) -> bool:
        told = next(iter(readable(WatcherState, [snapshot.state])), WatcherState())
        members = self._index.members(watcher)
        verdict = review(told.known, sites, members, watcher.min_level, (told.at, now))
        self._held_until += filter(None, [verdict.held_until])
        decision = Decision(state := told.but(known=verdict.known))
        if verdict.occasion:
            shown = concerning(sites, watcher.min_level, told.known)
            message = self._worded(watcher, verdict, shown, affected, now)
            has_call = any(it.state == "help" for it in shown)
            pending = Pending(
                about=posting.about(message),
                rank=rank_of("help" if has_call else "summary"),
                at=now,
                message=self._store.documents.keep(message),
                key=secrets.token_hex(8),
                is_replaceable=verdict.occasion != "help",
            )
            router = Router(self._index.rules, self._channels)
            readers = ((watcher.id, to) for to in self._readers(watcher, verdict))
            decision.state = state.but(at=now, message=message.id)
            decision.writes.groups = posting.post(snapshot.topic, pending, readers, router)
        return decision.state == told or self._store.topics.commit(snapshot, decision)

    def _readers(self, watcher: Watcher, verdict: Review) -> Sequence[Destination]:
        """A phone rings only for a site that has got worse, unless there is nothing but phones."""
        urls = {to: self._index.rules.channels[to.channel].url for to in watcher.to}
        quiet = [to for to, url in urls.items() if not self._channels.as_checked(url).calls_an_hour]
        return watcher.to if verdict.news or not quiet else quiet

    def _worded(
        self,
        watcher: Watcher,
        verdict: Review,
        sites: Sequence[WatchedSite],
        affected: Sequence[AffectedSites],
        now: datetime,
    ) -> Message:
        members = self._index.members(watcher)
        own = [it for it in reversed(affected) if any(name in members for name in it.ids)]
        fresh = [it for it in own if not it.is_stale(now)]
        warnings = (it.warning for it in fresh if it.warning and it.level >= watcher.min_level)
        summary = Summary(
            watcher.id,
            watcher.language,
            now,
            sites,
            verdict.news,
            list(dict.fromkeys(warnings)),
            verdict.is_lifted,
            has_stale=len(fresh) < len(own),
            ended=sorted(verdict.ended),
            ordered={it.level for it in fresh if not it.warning},
        )
        return compose_summary(summary, self._index.rules.contact_of)
