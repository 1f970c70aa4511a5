"""Reads `channels`, and the lists under `to`, `fallback` and `operator`."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Protocol

from notifier.base.errors import InputError, Report, quoted, suggestion
from notifier.base.values import digest
from notifier.base.words import tr
from notifier.subscriptions.fields import check_repeats, text, texts
from notifier.subscriptions.model import Channel, Destination, StaffMember
from notifier.subscriptions.tree import Entry, Node

_NAME = re.compile(r"[\w.-]{1,64}")
_BETWEEN = re.compile(r"\s*[,、]\s*")
_NAMES = re.compile(r"[^\s,，、［］“”]+")
_PEOPLE = ("people", "職員")
_CURLY = "“”‘’"
_AROUND = f" {_CURLY}「」\u200b"
_RUN_TOGETHER = re.compile(r"([\w.-]+)\s*[:：](?!//)(.+)")
_WITHOUT_ZERO = re.compile(r"[1-9]\d{8,9}")
_LABEL = re.compile(r"https://hooks\.(slack)|(\w+)://|\$\{(\w+)\}")


class Providers(Protocol):
    """What only the delivery code knows about a channel's URL."""

    def fault(self, url: str) -> str | None:
        """Why nothing could be sent to it, if so."""

    def recipients(self, url: str, listed: str | None) -> tuple[str, ...]:
        """Who gets a message for this recipient, or for none. Raises InputError for a bad one."""

    def provider(self, url: str) -> str:
        """Names the scope in which a recipient is unique. A new credential does not change it."""


class ChannelBook:
    def __init__(self, providers: Providers) -> None:
        self.channels: dict[str, Channel] = {}
        self.staff: dict[str, StaffMember] = {}
        """By name, in the form in which names are compared."""
        self._providers = providers
        self._by_name: dict[str, str] = {}
        self._by_url: dict[str, str] = {}

    def define_all(self, document: Entry, file: str, report: Report) -> None:
        channels = document.get("channels") or Entry(0)
        if not isinstance(channels, Entry):
            raise InputError(tr("channels must map names to URLs"), document.lines["channels"])
        for name in channels:
            try:
                self.define(name, Channel(text(channels, name).strip(_CURLY), file))
            except InputError as error:
                report(InputError(error.cause, channels.lines[name]))
        check_repeats(channels)

    def define(self, name: str, channel: Channel) -> None:
        if not _NAME.fullmatch(name):
            raise InputError(
                tr("channel {name} needs a name of letters, digits, - and _", name=quoted(name))
            )
        if other := self.named(name):
            if other.url == channel.url:
                return
            raise InputError(
                tr(
                    "channel {name} is already defined in {file}, and that is used",
                    name=name,
                    file=other.file,
                )
            )
        self.channels[name] = channel
        self._by_name[name.casefold()] = name
        self._by_url.setdefault(channel.url, name)
        # It is kept all the same: deliveries to it fail in plain sight, and fallbacks are used.
        if fault := self._providers.fault(channel.url):
            raise InputError(tr("channel {name}: {cause}", name=name, cause=fault))

    def named(self, name: str) -> Channel | None:
        return self.channels.get(self._by_name.get(name.casefold(), ""))

    def add_person(self, member: StaffMember) -> None:
        first = self.staff.setdefault(_comparable(member.person.name), member)
        if first is not member:
            where = f"{first.file}:{first.line}"
            raise InputError(tr("the name is taken by {where}, which is used", where=where))

    def person(self, name: str) -> StaffMember | None:
        return self.staff.get(_comparable(name))

    def read(
        self, entry: Entry, key: str, report: Report, *, allows_people: bool = True
    ) -> tuple[Destination, ...]:
        """Reads the destinations under a key. A bad one is reported and left out."""
        if key not in entry:
            return ()
        found: list[Destination] = []
        for node, line in entry.each(key):
            for name, recipient in _pairs(node, line, report):
                try:
                    if allows_people and name.casefold() in _PEOPLE and not self.named(name):
                        found += self._addresses_of(recipient or "")
                        continue
                    channel = self._channel(name, line, report)
                    url = self.channels[channel].url
                    for each in self._recipients(url, recipient):
                        found.append(Destination(channel, each, self._providers.provider(url)))
                except InputError as error:
                    report(InputError(f"{key}: {error.cause}", line))
        return each_once(found)

    def _addresses_of(self, name: str) -> list[Destination]:
        if not (member := self.person(name)):
            names = [it.person.name for it in self.staff.values()]
            hint = suggestion(name, names) or tr(
                "; define them under `people:` or in a staff sheet"
            )
            raise InputError(tr("unknown person {name}", name=quoted(name)) + hint)
        return [to._replace(people=(member.person,)) for to in member.to]

    def _recipients(self, url: str, listed: str | None) -> tuple[str, ...]:
        try:
            return self._providers.recipients(url, listed)
        except InputError:
            if listed and _WITHOUT_ZERO.fullmatch(listed):  # A phone number, as Excel leaves it.
                with suppress(InputError):
                    return self._providers.recipients(url, f"0{listed}")
            raise

    def _channel(self, written: str, line: int, report: Report) -> str:
        if name := self._by_name.get(written.casefold()):
            # Two names for one URL are one channel, or equal messages would arrive twice.
            return self._by_url[self.channels[name].url]
        label = _LABEL.match(written)
        if not label:
            hint = suggestion(written, self._by_name) or tr("; define it under `channels:`")
            if "@" in written:
                hint = tr(
                    "; an address goes under a channel, as in `mail: ADDRESS` or column to:mail"
                )
            raise InputError(tr("unknown channel {name}", name=quoted(written)) + hint)
        if written not in self._by_url:
            # A URL may hold a secret, so it goes by a digest, unless there is nothing more to it.
            name = f"{label[label.lastindex or 0]}#{digest(written)[:12]}"
            name = self._by_url[written] = written if written == f"{label[2]}://" else name
            self.channels[name] = Channel(written)
            if fault := self._providers.fault(written):
                report(InputError(f"{name}: {fault}", line))
        return self._by_url[written]


def each_once(destinations: Iterable[Destination]) -> tuple[Destination, ...]:
    """Drops repeats. A shared address keeps all its people, or none if it is also listed alone."""
    found: dict[tuple[str, str], Destination] = {}
    for to in destinations:
        if (first := found.setdefault((to.channel, to.recipient), to)) != to:
            people = first.people and to.people and tuple(dict.fromkeys(first.people + to.people))
            found[to.channel, to.recipient] = to._replace(people=people)
    return tuple(found.values())


def _comparable(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def _each_of(listed: str) -> list[str]:
    written = unicodedata.normalize("NFKC", listed)
    pieces = _BETWEEN.split(written.strip("[]") if written.startswith("[") else written)
    return [each for piece in pieces if (each := piece.strip(_AROUND))]


def _pairs(node: Node, line: int, report: Report) -> Iterator[tuple[str, str | None]]:
    if isinstance(node, str):
        written = node.strip(_CURLY)
        if "://" in written or "${" in written:
            yield written, None
        elif pair := _RUN_TOGETHER.fullmatch(written):  # As `mail：a@example.jp` is to YAML.
            yield from ((pair[1], each) for each in _each_of(pair[2]))
        else:
            yield from ((name, None) for name in _NAMES.findall(written) or [written])
    elif not isinstance(node, Entry):
        report(InputError(tr("a destination is a channel, a URL, or `channel: recipients`"), line))
    else:
        try:
            for name in node:
                if not (recipients := texts(node, name)):
                    report(
                        InputError(
                            tr("{channel} lists no recipient", channel=quoted(name)),
                            node.lines[name],
                        )
                    )
                for listed in recipients:
                    yield from ((name, each) for each in _each_of(listed))
            check_repeats(node)
        except InputError as error:
            report(error)
