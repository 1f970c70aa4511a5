"""Questions in the terminal. Each is asked again until its answer can be used."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from typing import TypeVar

import click

from notifier.base.errors import InputError
from notifier.base.words import phrase, tr
from notifier.cli.common import confirm, one_line

T = TypeVar("T")
PORTS = range(1, 65_536)


def heading(title: str) -> None:
    click.secho(f"\n■ {title}", bold=True)


def say(line: object) -> None:
    click.echo(one_line(line))


def warn(line: object) -> None:
    click.secho(f"! {one_line(line)}", fg="red")


def narrow(typed: str) -> str:
    """Returns the text as typed with Japanese input off. With it on, the hyphen key gives ー."""
    return re.sub("[ー−‐―]", "-", unicodedata.normalize("NFKC", typed)).replace("。", ".").strip()


def ask(question: str, read: Callable[[str], T], default: str | None = None) -> T:
    """`read` raises InputError. With an empty `default`, the question may be left unanswered."""
    while True:
        typed = click.prompt(question, default=default, show_default=bool(default)).strip()
        try:
            if not re.sub(r"\s", "", typed).isprintable():
                raise InputError(tr("That has a broken or invisible character. Type it again."))
            if typed or default == "":
                return read(typed)
        except InputError as error:
            warn(error)


def ask_optional(question: str, read: Callable[[str], object], saved: str = "") -> str:
    """Enter keeps the saved answer unread, and a hyphen clears it. `read` checks any other."""

    def checked(typed: str) -> str:
        if narrow(typed) == "-":
            return ""
        if typed not in ("", saved):
            read(typed)
        return typed

    return ask(question, checked, saved)


def ask_number(question: str, allowed: range, default: int, unit: str = "") -> int:
    """`unit` is a pattern for the words that may come with the number."""

    def read(typed: str) -> int:
        return number(re.sub(unit, "", narrow(typed), flags=re.IGNORECASE), allowed)

    return ask(question, read, str(default))


def ask_secret(question: str, *, is_saved: bool = False) -> str:
    """Asks for a hidden value, and queries full-width characters, which the typist cannot see."""
    hint = (
        phrase("{what} (not shown; Enter keeps it)") if is_saved else phrase("{what} (not shown)")
    )
    while True:
        typed: str = click.prompt(
            tr(hint, what=question), "" if is_saved else None, hide_input=True, show_default=False
        )
        if re.search("[\x00-\x1f\ud800-\udfff]", typed):
            warn(tr("That has a broken or invisible character. Type it again."))
        elif typed.isascii() and typed == typed.strip():
            return typed
        elif narrow(typed) != typed and confirm(
            tr("It has full-width characters, or a space at one end. Correct that?"), default=True
        ):
            return narrow(typed)
        elif typed.isascii() or confirm(tr("It is not all half-width. Use it as it is?")):
            return typed


def choose(question: str, options: Mapping[T, str], default: T) -> T:
    keys = _list(options)
    return keys[ask_number(question, range(1, len(keys) + 1), keys.index(default) + 1) - 1]


def choose_several(question: str, options: Mapping[T, str], default: Collection[T]) -> list[T]:
    keys = _list(options)

    def read(typed: str) -> list[T]:
        words = re.findall(r"[^\s,、.・]+", narrow(typed)) or [typed]
        numbers = {number(word, range(1, len(keys) + 1)) for word in words}
        return [keys[each - 1] for each in sorted(numbers)]

    return ask(question, read, " ".join(str(keys.index(key) + 1) for key in default))


def _list(options: Mapping[T, str]) -> list[T]:
    for index, label in enumerate(options.values(), 1):
        say(f"  {index}) {label}")
    return list(options)


def number(typed: str, allowed: range) -> int:
    digits = narrow(typed)
    if not (re.fullmatch("[0-9]{1,6}", digits) and int(digits) in allowed):
        raise InputError(
            tr("Type a number from {low} to {high}.", low=allowed[0], high=allowed[-1])
        )
    return int(digits)
