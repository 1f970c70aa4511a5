"""Gives a topic rows for the subscribers that it lacks, and tells newcomers from renames. Pure."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from itertools import chain

from notifier.alerting.interest import Interest, LastNotice
from notifier.alerting.notices import notice_for
from notifier.delivery.progress import advanced, expected
from notifier.delivery.routes import Router, groups_of
from notifier.store.records import Delivery, Route, Row
from notifier.store.topic_states import Decision, Enrolment, Snapshot, TopicState
from notifier.subscriptions.model import Subscriber

_EPISODE = "episode"


def alias_key(route: Route, row: Row) -> str:
    provider = _EPISODE if route.role == "episode" else route.provider
    return f"{provider}:{row.recipient} {row.subscriber}"


def enrol(
    decision: Decision,
    snapshot: Snapshot,
    head: TopicState,
    router: Router,
    now: datetime,
    *,
    tells_newcomers: bool,
) -> None:
    """Adds the new rows, and any renames, to the decision."""
    if not (change := head.change):
        return
    is_same_rules, before = snapshot.rules == router.rules.fingerprint, snapshot.enrolment
    enrolled = set(before.interests if is_same_rules else ())
    known = _KnownRows(snapshot, decision, router)
    for interest, ids in router.audience(change).by_interest():
        if interest.id in enrolled:
            continue
        has_notice = bool(notice_for(change, interest, None))
        if not (has_notice or known.states or known.inherited):
            continue  # Most advisories concern nobody, and then cost no rows.
        new: dict[tuple[Route, LastNotice | None], list[Row]] = defaultdict(list)
        found = known.found
        for name in ids:
            subscriber = router.rules.subscribers[name]
            for route, row, knows in known.lacking(subscriber, interest, has_notice=has_notice):
                new[route, knows].append(row)
        if not (has_notice or known.found > found):
            continue
        enrolled.add(interest.id)
        for (route, knows), rows in new.items():
            delivery = Delivery(topic=snapshot.topic, route=route, accepted=knows, seen=head.number)
            if tells_newcomers or knows:
                delivery = advanced(delivery, [head], interest, now)
            decision.writes.groups += groups_of(delivery, rows)
    known.adopt_followers()
    aliases = before.aliases if is_same_rules else known.aliases
    after = Enrolment(
        interests=frozenset(enrolled),
        aliases=aliases,
        renamed=before.renamed | decision.renames,
        inherited=known.inherited,
    )
    decision.enrolment = None if after == before else after


class _KnownRows:
    """The rows that a topic has. A snapshot brings them only when the rules have changed."""

    def __init__(self, snapshot: Snapshot, decision: Decision, router: Router) -> None:
        self._router, self._is_drill = router, not snapshot.topic.is_live
        self._renames, self._renamed = decision.renames, snapshot.enrolment.renamed
        self.inherited = dict(snapshot.enrolment.inherited)
        self.aliases: dict[str, str] = {}
        self.found = 0
        """Counts the rows that `lacking` has found the topic to know of."""
        self.states: dict[tuple[str, str], Delivery] = {}
        """By destination's key and subscriber."""
        self._by_interest: dict[tuple[str, str], Delivery] = {}
        self._departed: dict[str, dict[str, tuple[str, Delivery]]] = defaultdict(dict)
        """By destination's key, the ids that no longer list it, each with its row's alias key."""
        self._newcomers: dict[str, str] = {}
        """The scope of each subscriber that lacked a row."""
        self._episode_keys: dict[str, str] = {}
        """The keys under which sites' episodes are among those, by the sites' ids."""
        for name, delivery, _, _, rows in snapshot.groups:
            is_dropped = (decision.moves or {}).get(name, delivery) is None
            for row in () if is_dropped or delivery.occasion else rows:
                self._note(delivery, row, snapshot.enrolment.aliases)

    def lacking(
        self, subscriber: Subscriber, interest: Interest, *, has_notice: bool
    ) -> Iterator[tuple[Route, Row, LastNotice | None]]:
        """The subscriber's rows that the topic lacks, each with what it knows already."""
        rows = self._router.rows_of(subscriber, interest, is_drill=self._is_drill)
        if not (self.states or self.inherited):
            yield from ((route, row, None) for route, row in rows)
            return
        name, inherited = subscriber.id, self.inherited.pop(subscriber.id, None)
        own = next(filter(None, (self.states.get((it.key, name)) for it in subscriber.to)), None)
        for route, row in rows:
            is_episode = route.role == "episode"
            key = f"{_EPISODE if is_episode else route.provider}:{row.recipient}"
            if is_episode:  # A rename that is undone is the same site, whatever else was edited.
                key = self._episode_keys.get(self._renamed.get(name, ""), key)
            # A new site that confirms has a question of its own to answer, whoever was told before.
            is_back = alias_key(route, row) in self.aliases
            is_apart = subscriber.confirm and has_notice and not (is_episode or is_back)
            if (_EPISODE if is_episode else key, name) in self.states or (
                not is_apart and self._takes_over(key, subscriber, interest)
            ):
                self.found += 1
                continue
            like = own if is_episode else self._by_interest.get((key, interest.id))
            knows = (expected(like) if is_episode else like.accepted) if like else None
            knows = inherited or (None if is_apart else knows)
            self.found += bool(knows)
            self._newcomers[name] = interest.scope
            yield route, row, knows

    def adopt_followers(self) -> None:
        """Gives a follower whose id is gone to a site that lists it, so that it hears the end.

        One that has left the rules already goes only to a new site at the same place.
        """
        rules = self._router.rules
        for key, departed in self._departed.items():
            for former, (stored_as, delivery) in departed.items():
                if delivery.route.role != "follower" or former in rules.subscribers:
                    continue
                heirs = (it for it in rules.owners.get(key, ()) if self._lacks_follower(it, key))
                if delivery.route.left_under:
                    scope = delivery.accepted.scope if delivery.accepted else ""
                    heirs = (it for it in heirs if self._newcomers.get(it) == scope)
                if heir := next(heirs, None):
                    self.aliases[stored_as], self.states[key, heir] = heir, delivery

    def _lacks_follower(self, name: str, key: str) -> bool:
        is_own = any(to.key == key for to in self._router.rules.subscribers[name].to)
        return not is_own and (key, name) not in self.states

    def _note(self, delivery: Delivery, row: Row, aliases: dict[str, str]) -> None:
        route, stored_as, rules = delivery.route, alias_key(delivery.route, row), self._router.rules
        if new := aliases.get(stored_as):
            self.aliases[stored_as], row = new, row._replace(subscriber=new)
        subscriber = rules.subscribers.get(row.subscriber)
        if route.role == "episode":
            self.states[_EPISODE, row.subscriber] = delivery
            # An episode follows only a rename that was made within one reload.
            if not subscriber and row.recipient and route.left_under in ("", rules.fingerprint):
                key = self._episode_keys[row.subscriber] = f"{_EPISODE}:{row.recipient}"
                self._departed[key][row.subscriber] = stored_as, delivery
            return
        listed = self._router.listed(route, row)
        key = (listed or delivery.destination(row)).key
        self.states[key, row.subscriber] = delivery
        if not (listed and subscriber):
            self._departed[key][row.subscriber] = stored_as, delivery
        elif route.role == "to":
            self._by_interest |= {(key, it.id): delivery for it in subscriber.all_interests}

    def _takes_over(self, key: str, subscriber: Subscriber, interest: Interest) -> bool:
        """Gives the subscriber the rows of an id that has left this destination, if any has."""
        if not (departed := self._departed.get(key)):
            return False
        knowing = ((name, expected(delivery)) for name, (_, delivery) in departed.items())
        same_place = (name for name, knows in knowing if knows and knows.scope == interest.scope)
        # A row that is still stored under this id comes first, or its alias would lead on again.
        own = (name for name, (it, _) in departed.items() if it == f"{key} {subscriber.id}")
        former = next(chain(own, same_place, departed))
        if key.startswith(_EPISODE):
            self._renames[former] = subscriber.id
        for each in (key, *(to.key for to in subscriber.destinations)):
            if (each, subscriber.id) not in self.states and former in self._departed.get(each, ()):
                stored_as, self.states[each, subscriber.id] = self._departed[each].pop(former)
                # A sender may hold the row, and be about to store it under an earlier alias.
                both = stored_as, f"{stored_as.partition(' ')[0]} {former}"
                self.aliases |= dict.fromkeys(both, subscriber.id)
                del self.states[_EPISODE if each.startswith(_EPISODE) else each, former]
        return True
