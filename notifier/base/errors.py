"""The errors that a user sees as one line, and the wording that they share."""

import re
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from unicodedata import normalize

from notifier.base.words import tr

_LONGEST_CAUSE = 200


class InputError(Exception):
    """A telegram, rule or other input cannot be used. Whoever catches it names the file."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(tr("line {line}: {cause}", line=line, cause=cause) if line else cause)
        self.cause = cause
        self.line = line


Report = Callable[[InputError], None]
"""Takes an error that need not stop the rest of the input from being read."""


class SetupError(Exception):
    """The settings or the machine do not let a command start."""


class PassingError(Exception):
    """Something outside is not working just now. The text is fit to be logged and stored."""


def suggestion(word: str, known: Iterable[str]) -> str:
    matches = get_close_matches(normalize("NFKC", word[:100]), list(known), n=1)
    return did_you_mean(matches[0] if matches else "")


def did_you_mean(name: str) -> str:
    return name and tr("; did you mean {name}?", name=name)


def listed(names: Iterable[str], most: int = 5) -> str:
    every = sorted(names) if isinstance(names, set) else list(names)
    shown, more = "、".join(every[:most]), len(every) - most
    return tr("{names} and {count} more", names=shown, count=more) if more > 0 else shown


def quoted(text: str) -> str:
    """Quotes a bad value for an error, but no URL or long token, which may be a secret."""
    if "/" in text and len(text) > 8:
        return tr("a value with a slash in it")
    return repr(text if len(text) <= 50 else text[:8] + "…")


def scrub(text: str, secrets: Iterable[str | None]) -> str:
    """Makes a provider's words fit to be stored. Servers do echo credentials back."""
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        text = text.replace(secret, "***")
    return re.sub(r"[\s\x00-\x1f]+", " ", text).strip()[:_LONGEST_CAUSE]
