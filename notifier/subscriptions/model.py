"""The rules once they are loaded, with the index from area to subscribers."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from typing import Literal, NamedTuple

from notifier.alerting.duty import Person, Staff
from notifier.alerting.escalation import Policy
from notifier.alerting.interest import Interest
from notifier.areas.place import Reach
from notifier.base.errors import InputError, quoted, suggestion
from notifier.base.topics import Hazard
from notifier.base.values import digest
from notifier.base.words import tr
from notifier.subscriptions.tree import Entry

OPERATOR = "(operator)"
"""Stands where a subscriber's id would, in deliveries to the operator."""


class Destination(NamedTuple):
    """Holds no secret, so it can be stored and shown."""

    channel: str
    recipient: str = ""
    provider: str = ""
    """The scope in which the recipient is unique, whatever the channel is called."""
    people: tuple[Person, ...] = ()
    """Those for whom it stands in one list. With nobody, it is told at all hours."""

    @property
    def key(self) -> str:
        return f"{self.provider}:{self.recipient}"

    @property
    def id(self) -> str:
        """What episodes and links know it by. It does not give the address away."""
        return digest(self.key)

    @property
    def names(self) -> str:
        return "・".join(person.name for person in self.people)

    def names_at(self, at: datetime) -> str:
        """Of people who share the address, those on duty are taken to be at it."""
        on_duty = tuple(person for person in self.people if person.is_on_duty(at))
        return self._replace(people=on_duty).names or self.names

    @property
    def label(self) -> str:
        """The address, after the name of whoever is behind it."""
        return f"{self.names} ({self})" if self.people else str(self)

    def __str__(self) -> str:
        return f"{self.channel}:{self.recipient}" if self.recipient else self.channel


class StaffMember(NamedTuple):
    """A person as `people` or a staff sheet defines them."""

    person: Person
    to: tuple[Destination, ...]
    file: str
    line: int


@dataclass(frozen=True)
class Channel:
    url: str = field(repr=False)
    """As written: its ${NAME}s are filled in only to send."""
    file: str = ""
    """Where a named channel is defined. Empty for a URL written in place."""

    @cached_property
    def setup(self) -> str:
        """A digest that changes when the channel is edited."""
        return digest(self.url)


@dataclass(frozen=True)
class Escalation:
    after: timedelta
    """From the notice."""
    to: tuple[Destination, ...]


@dataclass(frozen=True)
class Confirm:
    from_level: int = 3
    by: Literal["any", "each"] = "any"
    remind: timedelta = timedelta(minutes=5)
    escalate: tuple[Escalation, ...] = ()
    """In order of time."""


@dataclass(frozen=True, slots=True)
class Subscriber:
    id: str
    interests: tuple[Interest, ...]
    """One for each of its hazards."""
    to: tuple[Destination, ...]
    fallback: tuple[Destination, ...] = ()
    drills: bool = False
    outages: bool = False
    file: str = ""
    line: int = 0
    provisional: bool = False
    """Lacks a column or its `confirm`: better than nothing, but not a last good definition."""
    confirm: Confirm | None = None
    groups: tuple[str, ...] = ()
    contact: str = ""
    """A telephone number for the desk to dial. The service never dials it."""
    address: str = ""
    """The street address, if a roster gives one."""
    details: tuple[tuple[str, str], ...] = ()
    """What else the rules say of the site, each with its heading, for the board and reports."""
    heads_ups: tuple[Interest, ...] = ()
    """One for each kind of heads-up that it asks for."""

    @property
    def all_interests(self) -> tuple[Interest, ...]:
        return self.interests + self.heads_ups

    @property
    def interest(self) -> Interest:
        """For the place and language, which all of them share."""
        return self.interests[0]

    @property
    def identity(self) -> str:
        """A digest of what must stay the same for an episode to follow a rename."""
        where = self.interest.scope, self.address, self.contact
        return digest(*where, *sorted(to.key for to in self.to)) if self.to else ""

    @property
    def destinations(self) -> tuple[Destination, ...]:
        steps = self.confirm.escalate if self.confirm else ()
        return self.to + self.fallback + tuple(to for step in steps for to in step.to)


class RosterDefaults(NamedTuple):
    """What `rosters:` says of one roster."""

    file: str
    """The YAML file that says it."""
    settings: Entry
    is_whole: bool
    """No setting was left out for a mistake."""


@dataclass(frozen=True)
class Watcher:
    """Gets summaries of many sites. Its id stands where a subscriber's would, in deliveries."""

    id: str
    to: tuple[Destination, ...]
    groups: tuple[str, ...] = ()
    """With none, it watches every site."""
    min_level: int = 3
    language: Literal["ja", "en"] = "ja"
    file: str = ""


@dataclass(frozen=True)
class Problem:
    file: str
    line: int | None
    cause: str

    def __str__(self) -> str:
        return (
            f"{self.file}:{self.line}: {self.cause}" if self.line else f"{self.file}: {self.cause}"
        )


class Rules:
    def __init__(
        self,
        subscribers: Iterable[Subscriber] = (),
        channels: dict[str, Channel] | None = None,
        operators: dict[str, tuple[Destination, ...]] | None = None,
        problems: Iterable[Problem] = (),
        *,
        digest: str = "",
        losses: Iterable[str] = (),
        warnings: Iterable[Problem] = (),
        notes: Iterable[Problem] = (),
        staff: Iterable[StaffMember] = (),
        rosters: dict[str, RosterDefaults] | None = None,
        watchers: Iterable[Watcher] = (),
    ) -> None:
        self.subscribers = {subscriber.id: subscriber for subscriber in subscribers}
        self.channels, self.staff = channels or {}, tuple(staff)
        self.watchers = {watcher.id: watcher for watcher in watchers}
        self.operators = operators or {}
        """The operator's destinations, by the file that lists them."""
        self.operator = tuple(dict.fromkeys(to for each in self.operators.values() for to in each))
        self.rosters = rosters or {}
        """By the roster's file. They are kept for a reload in which their YAML is broken."""
        self.problems = tuple(problems)
        self.warnings, self.notes = tuple(warnings), tuple(notes)
        """What may not be meant, and what was passed over. Neither is a problem."""
        self.digest = digest
        """Equal in processes that have loaded equal files, and serve the same."""
        self.losses = tuple(losses)
        """What vanished with this reload that the operator may not have meant."""

        by_interest: dict[Interest, list[str]] = defaultdict(list)
        for subscriber in self.subscribers.values():
            for interest in subscriber.all_interests:
                by_interest[interest].append(subscriber.id)
        self._alike = list(by_interest.items())
        self._by_area: dict[tuple[Hazard, str], list[int]] = defaultdict(list)
        for number, (interest, _) in enumerate(self._alike):
            for code in interest.place.sections | interest.place.land:
                self._by_area[interest.hazard, code].append(number)

    def reached_by(self, reach: Reach) -> list[tuple[Interest, list[str]]]:
        codes = (reach.section, *reach.municipalities, *reach.prefectures)
        numbers = {
            number for code in codes for number in self._by_area.get((reach.hazard, code), ())
        }
        groups = (self._alike[number] for number in sorted(numbers))
        return [group for group in groups if group[0].place.reached_by(reach)]

    def destinations_of(self, subscriber_id: str) -> tuple[Destination, ...]:
        if subscriber_id == OPERATOR:
            return self.operator
        if watcher := self.watchers.get(subscriber_id):
            return watcher.to
        subscriber = self.subscribers.get(subscriber_id)
        return subscriber.destinations if subscriber else ()

    def contact_of(self, subscriber_id: str) -> str:
        subscriber = self.subscribers.get(subscriber_id)
        return subscriber.contact if subscriber else ""

    def listed(self, subscriber_id: str, stored: Destination) -> Destination | None:
        """A stored destination as the subscriber lists it now, by whichever channel."""
        own = self.destinations_of(subscriber_id)
        for each in own:
            if each[:3] == stored[:3]:  # The store does not know the people behind it.
                return each
        # Store format 1 named only the channel.
        same = "provider" if stored.provider else "channel"
        found = (it for it in own if getattr(it, same) == getattr(stored, same))
        return next((it for it in found if it.recipient == stored.recipient), None)

    def policy_of(self, subscriber_id: str) -> Policy:
        subscriber, operator = self.subscribers.get(subscriber_id), _ids(self.operator)
        if not (subscriber and (confirm := subscriber.confirm)):
            return Policy(operator=operator, is_listed=False)
        steps = tuple((step.after, _ids(step.to)) for step in confirm.escalate)
        readers = _ids(subscriber.to), _ids(subscriber.fallback)
        policy = Policy(*readers, confirm.by == "each", confirm.remind, steps, operator)
        if self.with_limits.isdisjoint((subscriber_id, OPERATOR)):
            return policy
        lists = [subscriber.to, subscriber.fallback, self.operator]
        lists += (step.to for step in confirm.escalate)
        return policy._replace(people=tuple(map(staff_of, lists)))

    def lists_with(self, owner: str, destination_id: str) -> list[tuple[Staff, bool]]:
        """The lists that a destination's notices go by, each with whether it is a last resort."""
        if not (subscriber := self.subscribers.get(owner)):
            lists = [(staff_of(self.destinations_of(owner)), True)]
        elif destination_id in (own := staff_of(subscriber.to)):
            lists = [(own, True)]
        else:
            steps = subscriber.confirm.escalate if subscriber.confirm else ()
            lists = [(staff_of(it.to), it is steps[-1]) for it in steps]
            lists.append((staff_of(subscriber.fallback), True))
        return [it for it in lists if destination_id in it[0]]

    @cached_property
    def with_limits(self) -> frozenset[str]:
        """The subscribers that list somebody with hours, an absence or a threshold."""
        return frozenset(
            name
            for name in ((*self.subscribers, OPERATOR) if self.staff else ())
            if any(it.has_limits for to in self.destinations_of(name) for it in to.people)
        )

    def watched_by(self, watcher: Watcher) -> Collection[str]:
        """The ids of its sites."""
        if not watcher.groups:
            return self.subscribers
        return {it.id for it in self.in_groups(self.groups.intersection(watcher.groups))}

    def in_groups(self, groups: Collection[str]) -> list[Subscriber]:
        """The subscribers in any of these groups. Raises InputError for one that nobody is in."""
        for group in set(groups) - self.groups:
            cause = tr("no subscriber is in the group {group}", group=quoted(group))
            raise InputError(cause + suggestion(group, self.groups))
        return [it for it in self.subscribers.values() if not set(groups).isdisjoint(it.groups)]

    @cached_property
    def groups(self) -> frozenset[str]:
        return frozenset(group for it in self.subscribers.values() for group in it.groups)

    @cached_property
    def interests(self) -> dict[str, Interest]:
        return {it.id: it for own, _ in self._alike for it in (own, own.with_every_fall)}

    @cached_property
    def fingerprint(self) -> str:
        """Equal where the same is served. Unlike `digest`, it covers recipients in variables."""
        return digest(self.digest, *self.interests, *self.subscribers, *sorted(self.owners))

    @cached_property
    def owners(self) -> dict[str, list[str]]:
        """The subscribers that list each destination, by its key."""
        owners: dict[str, list[str]] = {}
        for subscriber in self.subscribers.values():
            for key in {destination.key for destination in subscriber.destinations}:
                owners.setdefault(key, []).append(subscriber.id)
        return owners

    @cached_property
    def shared(self) -> set[str]:
        """The keys of the destinations at which an equal message may be due for somebody else."""
        several = {key for key, names in self.owners.items() if len(names) > 1}
        return several | {to.key for to in self.operator if to.key in self.owners}


def staff_of(destinations: Iterable[Destination]) -> Staff:
    return {destination.id: destination.people for destination in destinations}


def _ids(destinations: Iterable[Destination]) -> frozenset[str]:
    return frozenset(destination.id for destination in destinations)
