"""Reads one subscriber's entry, from YAML or from a roster."""

from notifier.base.errors import InputError, quoted
from notifier.base.words import tr
from notifier.subscriptions import confirm, interest, profile
from notifier.subscriptions.address import place_by_address
from notifier.subscriptions.destinations import ChannelBook
from notifier.subscriptions.fields import check_keys, flag, single_line, text
from notifier.subscriptions.findings import Findings
from notifier.subscriptions.heads_up import read_kinds
from notifier.subscriptions.model import (
    OPERATOR,
    RosterDefaults,
    Subscriber,
)
from notifier.subscriptions.roster_defaults import fill
from notifier.subscriptions.tree import Entry

_KEYS = ("id", *interest.KEYS, *profile.KEYS, "to", "fallback", "confirm", "drills", "outages")


def read_id(entry: Entry, line: int) -> str:
    name = single_line(text(entry, "id"))
    if not name or name == OPERATOR or "\n" in text(entry, "id"):
        check_keys(entry, (*_KEYS, interest.MARKED))
        raise InputError(tr("a subscriber needs an id, on one line"), line)
    return name


def read_subscriber(
    name: str,
    entry: Entry,
    line: int,
    book: ChannelBook,
    findings: Findings,
    defaults: RosterDefaults,
    *,
    was_served: bool,
) -> Subscriber | None:
    """Returns None if it cannot be reached, so that its last good definition stays in use.

    Raises InputError. A bad destination or detail is reported, and costs only itself.
    """

    def report(error: InputError) -> None:
        findings.report(of_subscriber(name, error, line))

    check_keys(entry, (*_KEYS, interest.MARKED) if findings.is_roster else _KEYS)
    of_address = place_by_address(entry, defaults.settings)
    fill(entry, defaults.settings)
    interests, doubts = interest.read_interests(entry, report, keeps_zeros=not findings.is_roster)
    for doubt in filter(None, (of_address, *doubts)):
        findings.warn(of_subscriber(name, InputError(doubt), line).cause, line)
    heads_ups = interest.read_heads_ups(
        entry, interests[0], report, keeps_zeros=not findings.is_roster
    )
    drills, outages = flag(entry, "drills"), flag(entry, "outages")
    to = book.read(entry, "to", report)
    fallback = book.read(entry, "fallback", report)
    known_by = profile.read_profile(entry, report)
    has_contact = "contact" in known_by
    if not to and (entry.get("to") or fallback or not has_contact):
        report(InputError(tr("has no usable destination under `to`")))
        if was_served or not (fallback or has_contact):
            return None
        to, fallback = fallback, ()
    try:
        asked, provisional = confirm.read_confirm(entry, book, report), False
    except InputError as error:
        report(error)
        asked, provisional = confirm.DEFAULT, True
    provisional |= findings.is_misread or not defaults.is_whole
    if not to:  # Only a question puts the site on the desk's list of those to ring.
        asked = asked or confirm.DEFAULT
    return Subscriber(
        name,
        interests,
        to,
        fallback,
        drills,
        outages,
        findings.file,
        line,
        provisional,
        asked,
        heads_ups=heads_ups,
        **known_by,
    )


def check_defaults(book: ChannelBook, findings: Findings, settings: Entry) -> None:
    """Raises InputError if a roster's default is one that no subscriber could have."""
    check_keys(settings, tuple(key for key in _KEYS if key not in ("id", "address")))
    interest.read_interests(settings, findings.report, keeps_zeros=False)
    confirm.read_confirm(settings, book, findings.report)
    profile.read_profile(settings, _refuse)
    read_kinds(settings)
    for key in ("to", "fallback"):
        book.read(settings, key, findings.report)
    for key in ("drills", "outages"):
        flag(settings, key)


def of_subscriber(name: str, error: InputError, line: int) -> InputError:
    cause = tr("subscriber {id}: {cause}", id=quoted(name), cause=error.cause)
    return InputError(cause, error.line or line)


def _refuse(error: InputError) -> None:
    raise error
