"""What the commands share: options, errors as single lines, tables."""

import logging
import re
import sys
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import click
from redis import RedisError

from notifier.base.errors import InputError, SetupError, quoted, suggestion
from notifier.base.logs import configure_logs
from notifier.base.words import system_words, tr
from notifier.channels.registry import Channels
from notifier.service.loops import explain
from notifier.settings import Settings, load_settings
from notifier.store.opening import Store, open_store
from notifier.subscriptions.load import load_rules
from notifier.subscriptions.model import Rules, Subscriber, Watcher

_PROBLEMS_SHOWN = 200
_WIDE = re.compile("[\u3000\ue000-\uf8ff]")
"""The full-width space, and the characters that an office defines for itself (外字)."""
_YES = ("y", "yes", "はい")
_NO = ("n", "no", "いいえ", "ん")

rules_option = click.option(
    "--rules",
    "rules_path",
    type=click.Path(path_type=Path, readable=False),
    help="A rule file, or a folder of them.  [default: NOTIFIER_RULES, or else rules]",
)
group_option = click.option(
    "--group", "groups", metavar="G", multiple=True, help="The sites of this group; repeatable."
)


def settings_with(rules_path: Path | None) -> Settings:
    settings = load_settings()
    return settings.model_copy(update={"rules": rules_path}) if rules_path else settings


@contextmanager
def live_store(settings: Settings) -> Iterator[Store]:
    with open_store(settings) as store:
        store.check_format()
        yield store


@contextmanager
def errors_as_lines() -> Iterator[None]:
    configure_logs(level=logging.WARNING)
    try:
        yield
    except BrokenPipeError:
        raise  # click ends quietly when `head` has seen enough.
    except (SetupError, InputError, RedisError, OSError) as error:
        if isinstance(error, OSError):
            complain(f"{error.filename or tr('error')}: {system_words(error)}")
        else:
            complain(explain(error) if isinstance(error, RedisError) else str(error))
        sys.exit(2 if isinstance(error, SetupError) else 1)


def complain(line: object) -> None:
    click.echo(one_line(line), err=True)


def confirm(question: str, *, default: bool = False) -> bool:
    """Asks for yes or no. Unlike click's, it understands what Japanese input types."""
    while True:
        prompt = f"{question} [{'Y/n' if default else 'y/N'}]"
        typed = click.prompt(prompt, default="", show_default=False, err=True)
        word = unicodedata.normalize("NFKC", typed).strip().lower()
        if not word or word in _YES + _NO:
            return word in _YES if word else default
        complain(tr("Type y for yes, or n for no."))


def read_rules(settings: Settings, channels: Channels | None = None) -> Rules:
    """Loads the rules and prints their problems. Only a command that sends gives `channels`."""
    rules = load_rules(settings.rules, channels or Channels(settings, needs_secrets=False))
    complain_of(rules)
    return rules


def complain_of(rules: Rules) -> None:
    for problem in rules.problems[:_PROBLEMS_SHOWN]:
        complain(problem)
    if len(rules.problems) > _PROBLEMS_SHOWN:
        complain(tr("and {count} more problems", count=len(rules.problems) - _PROBLEMS_SHOWN))


def subscribers_named(
    rules: Rules, ids: Iterable[str], groups: Collection[str] = ()
) -> list[Subscriber]:
    """Returns the subscribers that have any of the ids, or are in any of the groups."""
    for name in ids:
        if name not in rules.subscribers:
            cause = tr("the rules have no valid subscriber {id}", id=quoted(name))
            raise SetupError(cause + suggestion(name, rules.subscribers))
    members = (each.id for each in rules.in_groups(groups))
    return [rules.subscribers[name] for name in dict.fromkeys([*ids, *members])]


def chosen_or_all(
    rules: Rules, ids: Collection[str], groups: Collection[str]
) -> tuple[list[Subscriber], list[Watcher]]:
    """Returns the chosen subscribers and watchers, or all of them if none is chosen."""
    if not (ids or groups):
        return list(rules.subscribers.values()), list(rules.watchers.values())
    sites = subscribers_named(rules, [it for it in ids if it not in rules.watchers], groups)
    return sites, [it for it in rules.watchers.values() if it.id in ids]


def name_those_to_ring(subscribers: Iterable[Subscriber]) -> None:
    if names := [each.id for each in subscribers if not each.to]:
        text = tr(
            "no destination, so the desk must telephone ({count}): {names}",
            count=len(names),
            names="、".join(names),
        )
        click.echo(one_line(text))


def one_line(value: object) -> str:
    """Returns the text without control characters, by which input could steer the terminal."""
    return "".join(c if c.isprintable() or _WIDE.match(c) else " " for c in str(value))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from tabulate import tabulate  # Not at the top: the service prints no tables.

    if cells := [["" if cell is None else one_line(cell) for cell in row] for row in rows]:
        click.echo(tabulate(cells, headers, disable_numparse=True) + "\n")
