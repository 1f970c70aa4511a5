"""Shows who would be told of what, for `check` and `areas`."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import timedelta
from functools import cache

import click

from notifier.alerting.interest import Interest
from notifier.areas import lookup, tables
from notifier.areas.place import Place
from notifier.base.errors import listed
from notifier.base.topics import Hazard
from notifier.base.words import phrase, tr
from notifier.cli.common import one_line, print_table
from notifier.subscriptions.model import Confirm, Destination, Rules, Subscriber, Watcher
from notifier.telegram.kinds import kind_of_hazard

Fact = tuple[str, str]

_MOST_ROWS = 15

rivers_of = cache(Place.rivers)


def rivers(place: Place) -> str:
    return "、".join(river.name for river in rivers_of(place)) or tr("no designated river")


def names(destinations: Iterable[Destination]) -> str:
    return ", ".join(destination.label for destination in destinations)


def print_facts(title: str, facts: Iterable[Fact]) -> None:
    from tabulate import tabulate  # Not at the top: it is slow to import.

    rows = [(label, one_line(fact)) for label, fact in facts if fact]
    lines = tabulate(rows, tablefmt="plain", disable_numparse=True).split("\n")
    click.echo("\n  ".join([one_line(title), *lines]) + "\n")


def describe_watcher(watcher: Watcher, rules: Rules) -> None:
    facts = [
        (tr("groups"), "、".join(watcher.groups)),
        (tr("sites"), str(len(rules.watched_by(watcher)))),
        (tr("told"), tr("a summary, from level {level}", level=watcher.min_level)),
        (tr("to"), names(watcher.to)),
    ]
    print_facts(tr("watcher {id}", id=watcher.id), facts)


def describe(subscriber: Subscriber) -> None:
    interest, place = subscriber.interest, subscriber.interest.place
    has_weather = interest.hazards != ("river",)
    areas = (area.name for code, area in tables.warning_areas().items() if place.has_area(code))
    facts = [
        (tr("place"), "、".join(map(lookup.full_name, sorted(place.land | place.gauges)))),
        (tr("rivers"), rivers(place) if "river" in interest.hazards else ""),
        (tr("warning areas"), listed(areas, 10) if has_weather else ""),
        *((tr("told"), _when(each)) for each in subscriber.interests),
        (tr("heads-ups"), ", ".join(_in_words(it.hazard) for it in subscriber.heads_ups)),
        (tr("to"), names(subscriber.to) or tr("nobody; the desk must telephone")),
        (tr("fallback"), names(subscriber.fallback)),
        *_steps(subscriber),
        *(_asking(subscriber.confirm) if subscriber.confirm else ()),
        (tr("groups"), "、".join(subscriber.groups)),
        (tr("contact"), subscriber.contact),
        (tr("street address"), subscriber.address),
        (tr("details"), "、".join(": ".join(each) for each in subscriber.details)),
    ]
    print_facts(subscriber.id, facts)


def summarise(subscribers: list[Subscriber]) -> None:
    interests = Counter(each for subscriber in subscribers for each in subscriber.interests)
    by_river: Counter[str] = Counter()
    by_level: Counter[tuple[Hazard, int]] = Counter()
    for interest, count in interests.items():
        by_level[interest.hazard, interest.min_level] += count
        if interest.hazard == "river":
            by_river.update({river.code: count for river in rivers_of(interest.place)})
    channels = Counter(to.channel for subscriber in subscribers for to in subscriber.to)
    print_table(
        (tr("river (of {count})", count=len(by_river)), tr("subscribers")),
        ((lookup.full_name(code), count) for code, count in by_river.most_common(_MOST_ROWS)),
    )
    print_table(
        (tr("hazard"), tr("told from level"), tr("subscribers")),
        ((_in_words(hazard), level, n) for (hazard, level), n in sorted(by_level.items())),
    )
    print_table(
        (tr("channel (of {count})", count=len(channels)), tr("destinations")),
        channels.most_common(_MOST_ROWS),
    )
    groups = Counter(group for subscriber in subscribers for group in subscriber.groups)
    print_table(
        (tr("group (of {count})", count=len(groups)), tr("subscribers")),
        groups.most_common(_MOST_ROWS),
    )
    if kinds := Counter(it.hazard for each in subscribers for it in each.heads_ups):
        counts = ((_in_words(kind), count) for kind, count in kinds.items())
        print_table((tr("heads-ups"), tr("subscribers")), counts)
    if asked := sum(subscriber.confirm is not None for subscriber in subscribers):
        click.echo(tr("asked to confirm: {count}", count=asked))


def _in_words(hazard: Hazard) -> str:
    return tr(hazard).replace("_", " ")


def _when(interest: Interest) -> str:
    if interest.hazard == "river" and interest.basis == "section":
        first = phrase("{hazard}: from level {level} of the section")
    else:
        first = phrase("{hazard}: from level {level} of its place")
    if interest.updates == "changes":
        then = tr(", then of every change")
    elif interest.updates == "few":
        then = tr(", then of every rise, and of the fall below that level")
    else:
        then = tr(kind_of_hazard(interest.hazard).every_update)
    return tr(first, hazard=_in_words(interest.hazard), level=interest.min_level) + then


def _steps(subscriber: Subscriber) -> Iterator[Fact]:
    for _, step in (step for it in subscriber.heads_ups for step in it.actions):
        yield tr("actions"), f"{tr('outlook')}: {' / '.join(step.splitlines())}"
    hazards: dict[tuple[tuple[int, str], ...], list[str]] = {}
    for interest in subscriber.interests:
        hazards.setdefault(interest.actions, []).append(_in_words(interest.hazard))
    for steps, named in hazards.items():
        for level, step in steps:
            when = tr("level {level} ({hazards})", level=level, hazards=", ".join(named))
            yield tr("actions"), f"{when}: {' / '.join(step.splitlines())}"


def _asking(confirm: Confirm) -> Iterator[Fact]:
    if confirm.by == "any":
        asked = phrase("from level {level}, by any one destination; reminded every {time}")
    else:
        asked = phrase("from level {level}, by each destination; reminded every {time}")
    yield tr("confirm"), tr(asked, level=confirm.from_level, time=time_span(confirm.remind))
    for step in confirm.escalate:
        yield (
            tr("escalate"),
            tr("after {time}: {to}", time=time_span(step.after), to=names(step.to)),
        )


def time_span(span: timedelta) -> str:
    seconds = int(span.total_seconds())
    if seconds % 60:
        return tr("{count}s", count=seconds)
    if seconds % 3600 or not seconds:
        return tr("{count}m", count=seconds // 60)
    return tr("{count}h", count=seconds // 3600)
