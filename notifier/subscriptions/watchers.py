"""Reads `watchers`: those who get summaries of many sites, and no site's own notices."""

from collections.abc import Collection, Container

from notifier.base.errors import InputError, quoted, suggestion
from notifier.base.words import tr
from notifier.subscriptions.destinations import ChannelBook
from notifier.subscriptions.fields import LANGUAGES, LEVELS, check_keys, choice, text, texts
from notifier.subscriptions.findings import Findings
from notifier.subscriptions.model import OPERATOR, Watcher
from notifier.subscriptions.tree import Entry, Node

_KEYS = ("id", "groups", "min_level", "language", "to")


def read_watcher(
    entry: Node,
    line: int,
    book: ChannelBook,
    findings: Findings,
    taken: Container[str],
    known_groups: Collection[str],
) -> Watcher:
    """Reads one watcher, or raises InputError. A bad destination or group is only reported."""
    if not isinstance(entry, Entry):
        raise InputError(tr("a watcher must be a mapping with id and to"), line)
    check_keys(entry, _KEYS)
    name = text(entry, "id")
    if not name or name == OPERATOR or not name.replace("\u3000", " ").isprintable():
        raise InputError(tr("a watcher needs an id, on one line"), line)

    def of_watcher(error: InputError) -> InputError:
        cause = tr("watcher {id}: {cause}", id=quoted(name), cause=error.cause)
        return InputError(cause, error.line or line)

    try:
        if name in taken:
            raise InputError(tr("a subscriber or another watcher has this id"))
        watcher = Watcher(
            name,
            book.read(entry, "to", lambda error: findings.report(of_watcher(error))),
            texts(entry, "groups"),
            choice(entry, "min_level", LEVELS, 3),
            choice(entry, "language", LANGUAGES, "ja"),
            findings.file,
        )
        if not watcher.to:
            raise InputError(tr("has no usable destination under `to`"))
    except InputError as error:
        raise of_watcher(error) from None
    for group in (it for it in watcher.groups if it not in known_groups):
        cause = tr("no subscriber is in the group {group}", group=quoted(group))
        cause += suggestion(group, known_groups)
        findings.report(of_watcher(InputError(cause, entry.lines["groups"])))
    return watcher
