"""The commands for writing rules: `init`, `areas` and `check`."""

import sys
from datetime import datetime
from importlib.resources import files
from pathlib import Path

import click

from notifier.areas import lookup, tables
from notifier.areas.place import Place
from notifier.base.errors import InputError, quoted
from notifier.base.words import language, tr
from notifier.channels.registry import Channels
from notifier.cli import coverage
from notifier.cli.common import (
    chosen_or_all,
    complain,
    group_option,
    name_those_to_ring,
    one_line,
    print_table,
    read_rules,
    rules_option,
    settings_with,
)
from notifier.cli.listing import read_moment
from notifier.cli.pitfalls import pitfalls
from notifier.cli.rota import describe_at
from notifier.subscriptions.blank_roster import blank_roster
from notifier.subscriptions.folder import has_rules

_LISTED_ONE_BY_ONE = 30
_WARNINGS_SHOWN = 60


@click.command()
@click.argument("folder", metavar="[DIR]", type=click.Path(path_type=Path), required=False)
@click.option("--roster", is_flag=True, help="Also write roster.xlsx, to fill in with Excel.")
def init(folder: Path | None, roster: bool) -> None:
    """Write a commented starter rule file into DIR (default: NOTIFIER_RULES, or else rules)."""
    path = folder or settings_with(None).rules
    is_one_file = path.suffix in (".yaml", ".yml")
    if roster and is_one_file:
        raise InputError(tr("a roster needs a folder of rules, and {path} is one file", path=path))
    starter = path if is_one_file else path / "rules.yaml"
    contents = {starter: files("notifier").joinpath("sample/starter.yaml").read_bytes()}
    if roster:
        # Beside rules of one's own, the starter would add a site that does not exist.
        contents = {} if has_rules(path) else contents
        contents[path / "roster.xlsx"] = blank_roster(language())
    for file in filter(Path.exists, contents):
        raise InputError(tr("{file} exists already, and was left as it is", file=file))
    starter.parent.mkdir(parents=True, exist_ok=True)
    command = "notifier check" + (f" --rules {folder}" if folder else "")
    for file, content in contents.items():
        file.write_bytes(content)
        click.echo(tr("Wrote {file}. Edit it, then run: {command}", file=file, command=command))


@click.command()
@click.argument("query")
def areas(query: str) -> None:
    """Find prefectures, municipalities, river sections and gauges by name, kana or code.

    The code shown is the one to write in a rule file.
    """
    found = [area.code for area in lookup.search(query)]
    if not found:
        cause = tr(
            "nothing matches {query}; try part of the name, or its kana", query=quoted(query)
        )
        raise InputError(cause)
    print_table(
        (tr("code"), tr("prefecture"), tr("rivers")),
        (
            (code, lookup.full_name(code), coverage.rivers(Place(prefectures=frozenset([code]))))
            for code in found
            if code in tables.prefectures()
        ),
    )
    _print_municipalities([code for code in found if code in tables.municipalities()])
    for section in filter(None, map(tables.sections().get, found)):
        cities = (tables.area(code).name for code in sorted(section.municipalities))
        gauges = (f"{gauge.name} {gauge.code}" for gauge in section.gauges)
        coverage.print_facts(
            f"{tr('section')} {section.code}  {lookup.full_name(section.code)}",
            [(tr("reaches"), "、".join(cities)), (tr("gauges"), "、".join(gauges))],
        )
    gauge_rows = ((code, lookup.full_name(code)) for code in found if code in tables.gauges())
    print_table((tr("code"), tr("gauge (section)")), gauge_rows)


def _print_municipalities(codes: list[str]) -> None:
    rows = []
    for code in codes:
        place = Place(municipalities=frozenset([tables.whole_city(code)]))
        parts = sorted(tables.parts().get(code, [f"{tables.whole_city(code)}00"]))
        names = "、".join(tables.area(part).name for part in parts)
        rows.append(
            (lookup.unambiguous(code), lookup.full_name(code), coverage.rivers(place), names)
        )
    print_table((tr("code"), tr("municipality"), tr("rivers"), tr("warning areas")), rows)
    parts = sorted({part for code in codes for part in tables.parts().get(code, ())})
    print_table(
        (tr("code"), tr("part of a municipality")),
        ((part, lookup.full_name(part)) for part in parts),
    )
    if codes:
        click.echo(
            tr("With `hazards: all`, heavy rain, landslide and storm surge go by warning area.")
        )


@click.command()
@rules_option
@click.option("--subscriber", "ids", metavar="ID", multiple=True, help="Show only this one.")
@group_option
@click.option(
    "--at",
    metavar="TIME",
    callback=read_moment,
    help="Who would be told then: '2027-01-04 02:00' (JST).",
)
def check(
    rules_path: Path | None, ids: tuple[str, ...], groups: tuple[str, ...], at: datetime | None
) -> None:
    """Validate the rules and channel URLs, and answer "would I be told?". Sends nothing.

    Over 30 subscribers are summarised.
    """
    settings = settings_with(rules_path)
    channels = Channels(settings)
    rules = read_rules(settings, channels)
    subscribers, watchers = chosen_or_all(rules, ids, groups)
    if at:
        for subscriber in subscribers:
            describe_at(subscriber, at)
    elif (ids and not groups) or len(subscribers) <= _LISTED_ONE_BY_ONE:
        for subscriber in subscribers:
            coverage.describe(subscriber)
    else:
        coverage.summarise(subscribers)
    for watcher in watchers:
        coverage.describe_watcher(watcher, rules)
    if rules.operator:
        click.echo(one_line(tr("operator: {to}", to=coverage.names(rules.operator))))
    name_those_to_ring(subscribers)
    for note in rules.notes:
        click.echo(one_line(tr("note: {text}", text=note)))
    # Each kind of warning has its own limit, so that many of one kind hide no other.
    for warnings in (rules.warnings, *pitfalls(rules, subscribers, channels, settings)):
        for warning in warnings[:_WARNINGS_SHOWN]:
            click.echo(one_line(tr("warning: {text}", text=warning)))
        if (more := len(warnings) - _WARNINGS_SHOWN) > 0:
            click.echo(tr("and {count} more warnings", count=more))
    if not rules.subscribers:
        complain(tr("{path}: there is no valid subscriber", path=settings.rules.absolute()))
    counts = {"subscribers": len(rules.subscribers), "problems": len(rules.problems)}
    click.echo(tr("subscribers: {subscribers}, problems: {problems}", **counts))
    sys.exit(1 if rules.problems or not rules.subscribers else 0)
