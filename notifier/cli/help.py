"""Click's help and errors in the operator's language, so that commands keep plain docstrings."""

import re
from collections.abc import Iterable
from importlib import import_module

import click

from notifier.base.words import display_width, phrase, tr

CLICK_WORDS = (
    phrase("Usage:"),
    phrase("Options"),
    phrase("Commands"),
    phrase("required"),
    phrase("default: {default}"),
    phrase("Show this message and exit."),
    phrase("Aborted!"),
    phrase("Error: {message}"),
    phrase("Error: invalid input"),
    phrase("Try '{command} {option}' for help."),
    phrase("Missing command."),
    phrase("Missing argument"),
    phrase("Missing option"),
    phrase("No such command {name!r}."),
    phrase("No such option {name!r}."),
    phrase("Did you mean {possibility}?"),
    phrase("(Did you mean one of: {possibilities}?)"),
    phrase("Got unexpected extra argument ({args})"),
    phrase("Got unexpected extra arguments ({args})"),
    phrase("Option {name!r} does not take a value."),
    phrase("Option {name!r} requires an argument."),
    phrase("Invalid value: {message}"),
    phrase("Invalid value for {param_hint}: {message}"),
    phrase("Choose from:\n\t{choices}"),
    phrase("{value!r} is not one of {choices}."),
    phrase("{value!r} is not a valid {number_type}."),
    phrase("{value} is not in the range {range}."),
    phrase("{name} {filename!r} does not exist."),
    phrase("{name} {filename!r} is a file."),
    phrase("{name} {filename!r} is a directory."),
    phrase("{name} {filename!r} is not readable."),
)
# A word of ASCII or one other character, with the marks that must not begin or end a line.
_UNBREAKABLE = re.compile(r"[（「［【]*(?:[!-~]+|.)[、。）」］】ー：？]* *")


def translate_click() -> None:
    """Makes click use our catalogue. Its own gettext reads only compiled ones."""
    for name in ("core", "exceptions", "formatting", "parser", "termui", "types"):
        vars(import_module(f"click.{name}")).update(
            _=tr, ngettext=lambda one, many, count: tr(one if count == 1 else many)
        )
    click.Context.formatter_class = _Formatter


def paragraphs(text: str) -> list[str]:
    """Splits a docstring into paragraphs of one line each, as the catalogue holds them."""
    return [re.sub(r"\s*\n\s*", " ", each.strip()) for each in text.split("\n\n") if each.strip()]


class _Formatter(click.HelpFormatter):
    def write_text(self, text: str) -> None:
        width = self.width - self.current_indent
        super().write_text("\n\n".join(_wrapped(tr(each), width) for each in paragraphs(text)))

    def write_dl(
        self, rows: Iterable[tuple[str, str]], col_max: int = 30, col_spacing: int = 2
    ) -> None:
        rows = list(rows)
        width = self.width - min(max(len(term) for term, _ in rows), col_max) - col_spacing - 2
        rows = [(term, _wrapped(_described(text), width)) for term, text in rows]
        super().write_dl(rows, col_max, col_spacing)


def _described(text: str) -> str:
    """Translates an option's help, apart from any bracket that click has added."""
    own, bracket, added = text.rpartition("  [")
    return tr(text) if tr(text) != text or not bracket else tr(own) + bracket + added


def _wrapped(text: str, width: int) -> str:
    """Wraps Japanese text. Click would break only at spaces, and count a kanji as one column."""
    if display_width(text) == len(text):
        return text
    lines = [""]
    for piece in _UNBREAKABLE.findall(text):
        if lines[-1] and display_width(lines[-1] + piece.rstrip()) > width:
            lines.append("")
        lines[-1] += piece
    return "\b\n" + "\n".join(map(str.rstrip, lines))
