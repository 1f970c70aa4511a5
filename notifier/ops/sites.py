"""Every site's level and state at one moment, read without opening any episode."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from functools import cache, cached_property
from typing import NamedTuple

from notifier.alerting.announcements import Announcements, Order
from notifier.alerting.situation import STALE_AFTER, InForce
from notifier.alerting.watching import WatchedSite
from notifier.delivery.chosen_sites import orders_for
from notifier.store.episodes import STATES, Episodes, level_and_time, site_id
from notifier.store.topics import Topics
from notifier.subscriptions.model import Rules


class AffectedSites(NamedTuple):
    """The sites to which one warning or order gives one level."""

    level: int
    ids: list[str]
    at: datetime
    warning: str = ""
    """The name of JMA's warning. It is empty for an order."""

    def is_stale(self, now: datetime) -> bool:
        return now - self.at > STALE_AFTER


class SiteIndex:
    """Remembers, for one version of the rules, whom each warning and order concerns."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.members = cache(rules.watched_by)
        self._known: dict[str, tuple[InForce | Announcements, list[AffectedSites]]] = {}

    def affected(self, topics: Topics) -> list[AffectedSites]:
        """Returns the sites under each real warning and order, the lowest level first."""
        causes: dict[str, InForce | Announcements] = {it.topic: it for it in topics.in_force()}
        causes |= {it.made[-1].topic: it for it in topics.orders()}
        known, self._known = self._known, {}
        for topic, cause in causes.items():
            is_same = topic in known and known[topic][0] == cause
            self._known[topic] = known[topic] if is_same else (cause, self._affected_by(cause))
        found = (it for _, each in self._known.values() for it in each)
        return sorted(found, key=lambda it: it.level)

    def sites(
        self, affected: Sequence[AffectedSites], episodes: Episodes, now: datetime
    ) -> list[WatchedSite]:
        """The sites that have a level or a real episode."""
        levels: dict[str, int] = {}
        for it in (it for it in affected if not it.is_stale(now)):
            levels |= dict.fromkeys(it.ids, it.level)
        # An episode's rank keeps the level of a warning that has gone stale.
        outdated = {name for it in affected if it.is_stale(now) for name in it.ids}
        found = []
        for state in STATES:
            for site, rank in episodes.ranking(state):
                if name := self._names.get(site):
                    own, since = level_and_time(rank)
                    level = max(0 if name in outdated else own, levels.pop(name, 0))
                    found.append(WatchedSite(name, level, state, since))
        return found + [WatchedSite(*it) for it in levels.items()]

    def _affected_by(self, cause: InForce | Announcements) -> list[AffectedSites]:
        if isinstance(cause, Announcements):
            by_order: dict[Order, list[str]] = defaultdict(list)
            for subscriber in self.rules.subscribers.values():
                for order in orders_for(subscriber, [cause]):
                    by_order[order].append(subscriber.id)
            return [AffectedSites(it.level, ids, it.at) for it, ids in by_order.items()]
        by_level: dict[int, list[str]] = defaultdict(list)
        for interest, ids in self.rules.reached_by(cause.reach):
            by_level[cause.level_at(interest.place)] += ids
        name = f"{cause.name} {cause.warning}"
        return [AffectedSites(n, ids, cause.issued_at, name) for n, ids in by_level.items() if n]

    @cached_property
    def _names(self) -> dict[str, str]:
        return {site_id(name): name for name in self.rules.subscribers}
