"""Loads a rule file or folder, and keeps the last good definition of whatever is now broken."""

from collections import ChainMap
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from notifier.base.errors import InputError, listed
from notifier.base.words import tr
from notifier.subscriptions import changes
from notifier.subscriptions.address import TownlessError
from notifier.subscriptions.destinations import ChannelBook, Providers
from notifier.subscriptions.documents import Document, read_documents
from notifier.subscriptions.findings import Findings
from notifier.subscriptions.folder import Files, read_files
from notifier.subscriptions.logins import tell_logins_apart
from notifier.subscriptions.model import (
    Destination,
    Problem,
    RosterDefaults,
    Rules,
    Subscriber,
    Watcher,
)
from notifier.subscriptions.people import define_people
from notifier.subscriptions.roster_defaults import read_defaults
from notifier.subscriptions.subscriber import (
    check_defaults,
    of_subscriber,
    read_id,
    read_subscriber,
)
from notifier.subscriptions.tree import Entry, Node
from notifier.subscriptions.watchers import read_watcher

_NO_DEFAULTS = RosterDefaults("", Entry(0), is_whole=True)


class Loaded(NamedTuple):
    rules: Rules
    doubtful: frozenset[str]
    """The files that could not be read whole."""
    stands_alone: bool
    """Nothing in the rules was carried over from the previous ones."""


def load_rules(path: Path, providers: Providers, previous: Rules | None = None) -> Rules:
    return load_files(path, read_files(path), providers, previous).rules


def load_files(
    path: Path, files: Files, providers: Providers, previous: Rules | None = None
) -> Loaded:
    """Loads files that have been read. What no longer loads is carried over from `previous`."""
    with suppress(MemoryError):
        return _Loader(path, files, providers, previous or Rules()).load()
    refusal: Files = {str(path): tr("is too large for this machine's memory")}
    return _Loader(path, refusal, providers, previous or Rules()).load()


class _Loader:
    def __init__(self, path: Path, files: Files, providers: Providers, previous: Rules) -> None:
        self._path, self._files, self._previous = str(path), files, previous
        self._book = ChannelBook(providers)
        self._findings = {file: Findings(file) for file in files}
        self._subscribers: dict[str, Subscriber] = {}
        self._operators: dict[str, tuple[Destination, ...]] = {}
        self._rosters: dict[str, RosterDefaults] = {}
        self._invalid: set[str] = set()
        self._carried: list[object] = []

    def load(self) -> Loaded:
        documents = read_documents(self._files, self._findings, self._previous)
        for file, document in documents.items():
            with self._findings[file].doubting():
                self._book.define_all(document.top, file, self._findings[file].report)
        self._carry_channels()
        self._define_people(documents)
        for file, document in documents.items():
            with self._findings[file].doubting():
                self._read_rosters(document.top, self._findings[file])
        self._carry_rosters()
        for file, document in documents.items():
            findings = self._findings[file]
            self._read_operator(document.top, findings)
            for node, line in document.subscribers():
                try:
                    self._read_subscriber(node, line, findings)
                except InputError as error:
                    findings.doubt(error)
            _report_townless(findings)
        self._carry_subscribers()
        watchers = self._read_watchers(documents)
        tell_logins_apart(self._subscribers, self._operators, watchers, self._book.channels)
        found = self._findings.values()
        rules = Rules(
            self._subscribers.values(),
            self._book.channels,
            self._operators,
            _in_order(each.problems for each in found),
            digest=changes.digest_of([self._files[file] for file in documents], self._carried),
            losses=changes.losses(self._previous, self._subscribers, self._files),
            warnings=_in_order(each.warnings for each in found),
            notes=_in_order(each.notes for each in found),
            watchers=watchers.values(),
            staff=self._book.staff.values(),
            rosters=self._rosters,
        )
        return Loaded(rules, frozenset(filter(self._is_doubtful, self._files)), not self._carried)

    def _define_people(self, documents: dict[str, Document]) -> None:
        for file, document in documents.items():
            with self._findings[file].doubting():
                define_people(document.top, self._book, self._findings[file])
        for old in self._previous.staff:
            if self._is_doubtful(old.file) and not self._book.person(old.person.name):
                self._book.add_person(old)
                self._carry((old.person, old.to), old.to)

    def _read_watchers(self, documents: dict[str, Document]) -> dict[str, Watcher]:
        """A file with a watcher that cannot be read keeps those that it had before."""
        watchers: dict[str, Watcher] = {}
        taken, faulty = ChainMap[str, Any](watchers, self._subscribers), set()
        for file, document in documents.items():
            findings, entries = self._findings[file], document.top.each("watchers")
            sites = self._subscribers.values() if entries else ()
            groups = {group for site in sites for group in site.groups}
            for node, line in entries:
                try:
                    watcher = read_watcher(node, line, self._book, findings, taken, groups)
                    watchers[watcher.id] = watcher
                except InputError as error:
                    findings.report(error)
                    faulty.add(file)
        for old in self._previous.watchers.values():
            if old.id not in taken and (old.file in faulty or self._is_doubtful(old.file)):
                watchers[old.id] = old
                self._carry(replace(old, file=""), old.to)
        return watchers

    def _read_operator(self, top: Entry, findings: Findings) -> None:
        if listed := self._book.read(top, "operator", findings.report):
            self._operators[findings.file] = listed
        elif top.get("operator"):
            self._carry_operator(findings.file)

    def _read_rosters(self, top: Entry, findings: Findings) -> None:
        check = partial(check_defaults, self._book, findings)
        for file, defaults in read_defaults(top, self._files, findings, check):
            if (first := self._rosters.setdefault(file, defaults)) is not defaults:
                cause = tr(
                    "{roster} is already under rosters in {file}", roster=file, file=first.file
                )
                findings.report(InputError(cause, top.lines["rosters"]))

    def _read_subscriber(self, entry: Node, line: int, findings: Findings) -> None:
        if not isinstance(entry, Entry):
            raise InputError(tr("a subscriber must be a mapping with id, a place and to"), line)
        name = read_id(entry, line)
        old = self._previous.subscribers.get(name)
        defaults = self._rosters.get(findings.file, _NO_DEFAULTS)
        try:
            if first := self._subscribers.get(name):
                where = f"{first.file}:{first.line}"
                raise InputError(tr("the id is taken by {where}, which is served", where=where))
            subscriber = read_subscriber(
                name, entry, line, self._book, findings, defaults, was_served=old is not None
            )
        except InputError as error:
            is_townless = findings.is_roster and isinstance(error, TownlessError)
            report = findings.townless.append if is_townless else findings.report
            report(of_subscriber(name, error, line))
            subscriber = None
        if subscriber and not (subscriber.provisional and old and not old.provisional):
            self._subscribers[name] = subscriber
        else:
            self._invalid.add(name)

    def _is_doubtful(self, file: str) -> bool:
        """A folder that cannot be read puts every file in doubt."""
        findings = self._findings.get(file) or self._findings.get(self._path)
        return bool(findings and findings.is_doubtful)

    def _carry_channels(self) -> None:
        for name, channel in self._previous.channels.items():
            if channel.file and self._is_doubtful(channel.file) and not self._book.named(name):
                self._carried.append((name, channel.url))
                with suppress(InputError):
                    self._book.define(name, channel)

    def _carry_rosters(self) -> None:
        for file, old in self._previous.rosters.items():
            new = self._rosters.get(file)
            if self._is_doubtful(old.file) and not (new and new.is_whole):
                self._rosters[file] = old
                self._carried.append((file, old.settings))

    def _carry_operator(self, file: str) -> None:
        if file not in self._operators and (old := self._previous.operators.get(file)):
            self._operators[file] = old
            self._carry(old, old)

    def _carry_subscribers(self) -> None:
        for name, old in self._previous.subscribers.items():
            is_missing = name not in self._subscribers
            if is_missing and (name in self._invalid or self._is_doubtful(old.file)):
                self._subscribers[name] = old
                self._carry(changes.meaning(old), old.destinations)
        for file in filter(self._is_doubtful, self._previous.operators):
            self._carry_operator(file)

    def _carry(self, meaning: object, destinations: Iterable[Destination]) -> None:
        self._carried.append(meaning)
        for name in (destination.channel for destination in destinations):
            if name not in self._book.channels:
                channel = self._book.channels[name] = self._previous.channels[name]
                self._carried.append((name, channel.url))


def _report_townless(findings: Findings) -> None:
    for first in findings.townless[:1]:
        cause = tr(
            "; the address names no municipality (lines {lines}); for a list of one town, "
            "add to a YAML file: {example}",
            lines=listed(str(each.line) for each in findings.townless),
            example=f"rosters: {{{Path(findings.file).name}: {{municipalities: [○○市]}}}}",
        )
        findings.report(InputError(first.cause + cause, first.line))


def _in_order(found: Iterable[list[Problem]]) -> list[Problem]:
    every = (each for some in found for each in some)
    return sorted(every, key=lambda each: (each.file, each.line or 0))
