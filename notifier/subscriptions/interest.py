"""Reads what one subscriber's entry says of its place, its hazards and its steps."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

from notifier.alerting.interest import Interest
from notifier.areas import lookup
from notifier.areas.place import Place, parse_place, strays
from notifier.base.errors import InputError, Report, quoted
from notifier.base.topics import HAZARDS, Hazard
from notifier.base.words import tr
from notifier.subscriptions.fields import (
    LANGUAGES,
    LEVELS,
    check_repeats,
    choice,
    choose,
    plain,
    text,
    texts,
)
from notifier.subscriptions.heads_up import OUTLOOK_NAMES, read_kinds
from notifier.subscriptions.tree import Entry

Steps = tuple[tuple[int, str], ...]

PLACE_KEYS = ("prefectures", "municipalities", "sections", "gauges")
_CHOICES: dict[str, dict[str, Any]] = {
    "min_level": LEVELS,
    "basis": {"section": "section", "local": "local", "予報区域": "section", "地点": "local"},
    "updates": {"changes": "changes", "all": "all", "few": "few"}
    | {"変化時": "changes", "すべて": "all", "少なめ": "few"},
    "language": LANGUAGES,
}
KEYS = (*PLACE_KEYS, *_CHOICES, "hazards", "actions", "heads_up")

_OTHER_NAMES: dict[Hazard, tuple[str, ...]] = {
    "river": ("河川", "河川氾濫", "氾濫", "rivers"),
    "heavy_rain": ("大雨", "heavy rain", "heavy-rain", "内水"),
    "landslide": ("土砂", "土砂災害", "landslides"),
    "storm_surge": ("高潮", "storm surge", "storm-surge"),
}
HAZARD_NAMES: dict[str, Hazard] = {hazard: hazard for hazard in HAZARDS} | {
    name: hazard for hazard, names in _OTHER_NAMES.items() for name in names
}
MARKED = "marked hazards"
"""Where a roster's entry has the hazards that its columns of marks add."""
_FLOOD = ("洪水", "浸水", "水害")
"""Published lists mean by these both rivers and heavy rain."""
_ALL = ("all", "すべて", "全て", "全部")
_BETWEEN_HAZARDS = re.compile(r"[\n,，、､・/／;；]")
_BETWEEN_PLACES = re.compile("[,，、､]")
_CONTROLS = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0b-\x1f\x7f]")
"""Exports leave them, and XML, which a phone call's script is, cannot hold them."""
_BEFORE_LEVEL = re.compile("[:：]")


def read_interests(
    entry: Entry, report: Report, *, keeps_zeros: bool
) -> tuple[tuple[Interest, ...], list[str]]:
    """With warnings about the place. `keeps_zeros` is false of whatever has been through Excel."""
    choices = tuple(
        (key, choice(entry, key, options, None))
        for key, options in _CHOICES.items()
        if entry.get(key)
    )
    place, warnings = place_of(entry, keeps_zeros=keeps_zeros)
    actions = _actions(entry)
    levels = _hazards(entry)
    if place.land:
        levels = dict.fromkeys((HAZARD_NAMES[it] for it in texts(entry, MARKED)), 0) | levels
    elif entry.get(MARKED):
        warnings = [*warnings, tr("hazards other than river need municipalities or prefectures")]
    hazards = tuple((hazard, levels[hazard]) for hazard in HAZARDS if hazard in levels)
    interests = _interests(place, choices, hazards, actions)
    for hazard, _ in actions:
        if hazard and hazard not in interests[0].hazards:
            unused = tr("has steps for {hazard}, which is not under hazards", hazard=tr(hazard))
            warnings = [*warnings, unused]
    if interests[-1].hazard == "river" or place.land:
        return interests, warnings
    landless = InputError(
        tr("hazards other than river need municipalities or prefectures"), entry.lines["hazards"]
    )
    if interests[0].hazard != "river":
        raise landless
    report(landless)
    return (replace(interests[0], hazards=("river",)),), warnings


def place_of(entry: Entry, *, keeps_zeros: bool) -> tuple[Place, list[str]]:
    try:
        return _place(tuple(texts(entry, key) for key in PLACE_KEYS), keeps_zeros)
    except lookup.PlaceError as error:
        raise InputError(error.cause, _line_of(entry, error.written)) from None


def read_heads_ups(
    entry: Entry, first: Interest, report: Report, *, keeps_zeros: bool
) -> tuple[Interest, ...]:
    """`first` is its first interest in warnings. A mistake here never costs it those."""
    if not entry.get("heads_up"):
        return ()
    try:
        kinds = read_kinds(entry)
        if kinds and not first.place.land:
            cause = tr("heads_up needs municipalities or prefectures")
            raise InputError(cause, entry.lines["heads_up"])
        actions = _mapping(entry, "actions") if entry.get("actions") else Entry(entry.line)
        own = (it for key in actions if plain(key) in OUTLOOK_NAMES for it in texts(actions, key))
        step = _CONTROLS.sub("", "\n".join(own))
    except InputError as error:
        report(error)
        return ()
    # An interest in rivers alone has lost the part of its city.
    place, _ = place_of(entry, keeps_zeros=keeps_zeros)
    shared = Interest(place, language=first.language, hazards=first.hazards)
    steps = {"outlook": ((0, step),)} if step else {}
    return tuple(replace(shared, hazard=it, actions=steps.get(it, ())) for it in kinds)


@lru_cache(maxsize=10_000)
def _place(places: tuple[tuple[str, ...], ...], keeps_zeros: bool) -> tuple[Place, list[str]]:
    wide, towns, sections, gauges = (
        [each for value in values for each in _BETWEEN_PLACES.split(value) if each.strip()]
        for values in places
    )
    warnings = []
    for number, code in enumerate(towns if keeps_zeros else ()):
        for other in lookup.other_readings(code):
            towns[number] = lookup.unambiguous(code)
            warnings.append(
                tr(
                    "{code} is taken as {name}; for {other} write {other_code}",
                    code=code,
                    name=lookup.full_name(code),
                    other=lookup.full_name(other),
                    other_code=other,
                )
            )
    place = parse_place(wide, towns, sections, gauges)
    return place, warnings + strays(place)


@lru_cache(maxsize=10_000)
def _interests(
    place: Place,
    choices: tuple[tuple[str, Any], ...],
    hazards: tuple[tuple[Hazard, int], ...],
    actions: tuple[tuple[Hazard | None, Steps], ...],
) -> tuple[Interest, ...]:
    steps, names = dict(actions), tuple(dict(hazards))
    if names == ("river",) and place.parts:
        place = replace(place, parts=frozenset())  # So that the wards of a city are decided as one.

    def interest(hazard: Hazard, min_level: int) -> Interest:
        options: dict[str, Any] = dict(choices)
        if hazard != "river":
            options["basis"] = "section"
        elif place.gauges:
            options["basis"] = "local"
        if min_level:
            options["min_level"] = min_level
        # Upstairs is no refuge from a landslide.
        own, shared = steps.get(hazard), () if hazard == "landslide" else steps.get(None, ())
        options |= {"actions": own or shared, "own_actions": bool(own)}
        return Interest(place, hazard=hazard, hazards=names, **options)

    return tuple(interest(*each) for each in hazards)


def _line_of(entry: Entry, written: str) -> int:
    values = [value for key in PLACE_KEYS for value in entry.each(key)]
    named = (line for node, line in values if written and written in node)
    return next(named, values[-1][1] if values else entry.line)


def _hazards(entry: Entry) -> dict[Hazard, int]:
    """Each with its own min_level, or else 0."""
    if "hazards" not in entry:
        return {"river": 0}
    of_all: dict[Hazard, int] = {}
    named: dict[Hazard, int] = {}
    for name, written, line in _hazards_as_written(entry):
        level = choose(written, LEVELS, name, line) if written else 0
        if plain(name) in _ALL:
            of_all = dict.fromkeys(HAZARDS, level)
        elif plain(name) in _FLOOD:
            of_all |= {"river": level, "heavy_rain": level}
        elif named.setdefault(choose(name, HAZARD_NAMES, "hazards", line), level) != level:
            raise InputError(tr("{key} is given twice", key=quoted(name)), line)
    if not (levels := of_all | named):
        if entry["hazards"] != "":
            raise InputError(tr("hazards lists no hazard"), entry.lines["hazards"])
        levels = {"river": 0}
    return levels


def _hazards_as_written(entry: Entry) -> Iterator[tuple[str, str, int]]:
    for node, line in entry.each("hazards"):
        if isinstance(node, Entry):
            check_repeats(node)
            yield from ((name, text(node, name), node.lines[name]) for name in node)
        elif isinstance(node, str):
            for each in filter(str.strip, _BETWEEN_HAZARDS.split(node)):
                name, *level = _BEFORE_LEVEL.split(each, maxsplit=1)
                yield name.strip(), "".join(level), line
        else:
            raise InputError(tr("{key} must be a value or a list of values", key="hazards"), line)


def _actions(entry: Entry) -> tuple[tuple[Hazard | None, Steps], ...]:
    """The plain steps, under None, and those of each hazard that has its own."""
    if not entry.get("actions"):
        return ()
    actions = _mapping(entry, "actions")
    found: dict[Hazard | None, Steps] = {}
    levels = []
    for key in actions:
        if plain(key) in OUTLOOK_NAMES:
            continue
        if not (hazard := HAZARD_NAMES.get(plain(key))):
            levels.append(key)
        elif hazard in found:
            raise InputError(tr("{key} is given twice", key=quoted(key)), actions.lines[key])
        elif actions[key]:
            own = _mapping(actions, key)
            found[hazard] = _steps(own, list(own))
    return (*found.items(), (None, _steps(actions, levels)))


def _mapping(entry: Entry, key: str) -> Entry:
    if not isinstance(steps := entry[key], Entry):
        cause = tr("{key} must map levels to steps, as in `3: …`", key=key)
        raise InputError(cause, entry.lines[key])
    check_repeats(steps)
    return steps


def _steps(steps: Entry, levels: list[str]) -> Steps:
    plan = []
    for key in levels:
        line = steps.lines[key]
        level = LEVELS.get(plain(key)) or choose(key, LEVELS, tr("an action's level"), line)
        if step := _CONTROLS.sub("", "\n".join(texts(steps, key))):
            plan.append((level, step))
    return tuple(sorted(plan))
