"""Translates the command line and the web pages from one gettext catalogue.

English is the msgid. Messages to subscribers are worded in notifier/messages/templates instead.
"""

import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache
from pathlib import Path
from typing import Literal

CATALOGUE = Path(__file__).parent.parent / "locale" / "ja.po"

_AFTER_CONTEXT = "\x04"  # gettext joins a context and its text with this character.
_SPOKEN = ContextVar("spoken", default="")
_ENV_FILE = Path(".env")
_IN_ENV_FILE = re.compile(r"^\s*(?:export\s+)?NOTIFIER_LANGUAGE\s*=[ \t'\"]*(\w*)", re.MULTILINE)


def tr(text: str, /, **values: object) -> str:
    """Translates a text into the operator's language, and fills in its {names}.

    Pass a literal or a `phrase`: `make messages` finds no other text.
    """
    return translate(language(), text, **values)


def translate(into: str, text: str, /, **values: object) -> str:
    """Translates a text into the given language. A text with no entry stays in English."""
    japanese = japanese_texts().get(text) if into == "ja" else None
    text = japanese or text.split(_AFTER_CONTEXT, 1)[-1]
    return text.format(**values) if values else text


def phrase(text: str, context: str = "") -> str:
    """Marks a constant for the catalogue, to be translated where it is used.

    A `context` (gettext's msgctxt) tells apart two meanings of the same English.
    """
    return f"{context}{_AFTER_CONTEXT}{text}" if context else text


SYSTEM_WORDS = (
    phrase("Address already in use"),
    phrase("Cannot assign requested address"),
    phrase("Connection refused"),
    phrase("Connection reset by peer"),
    phrase("Connection timed out"),
    phrase("File exists"),
    phrase("Is a directory"),
    phrase("Name or service not known"),
    phrase("Network is unreachable"),
    phrase("No route to host"),
    phrase("No space left on device"),
    phrase("No such file or directory"),
    phrase("Not a directory"),
    phrase("Operation not permitted"),
    phrase("Permission denied"),
    phrase("Read-only file system"),
    phrase("Temporary failure in name resolution"),
    phrase("timed out"),
)


VALUES = (
    *(phrase("river"), phrase("heavy_rain"), phrase("landslide"), phrase("storm_surge")),
    *(phrase("rain_band"), phrase("record_rain"), phrase("outlook"), phrase("heads_up")),
    *(phrase("issued"), phrase("raised"), phrase("updated"), phrase("lowered")),
    *(phrase("announced"), phrase("asked"), phrase("retracted")),
    *(phrase("lifted"), phrase("corrected"), phrase("withdrawn")),
    *(phrase("waiting"), phrase("delivered"), phrase("failed")),
    *(phrase("superseded"), phrase("cancelled")),
    *(phrase("link"), phrase("line"), phrase("phone"), phrase("pushover")),
    *(phrase("board"), phrase("command")),
    *(phrase("ingest"), phrase("worker"), phrase("web"), phrase("(operator)")),
)
"""Values that stay in English in JSON and CSV, and that a table translates with `tr`."""


@lru_cache(maxsize=256)
def display_width(text: str) -> int:
    """Returns the columns that a text takes in a terminal, where a kanji takes two."""
    if text.isascii():
        return len(text)
    return sum(2 if unicodedata.east_asian_width(each) in "WF" else 1 for each in text)


def system_words(error: OSError) -> str:
    """Translates an operating system error, which Python words in English in every locale."""
    return tr(error.strerror or str(error) or type(error).__name__)


def language() -> Literal["ja", "en"]:
    """Returns the operator's language.

    It does not use `Settings`, because help and errors about the settings need a language too.
    """
    chosen = _SPOKEN.get() or os.environ.get("NOTIFIER_LANGUAGE")
    chosen = chosen or _language_in_env_file() or _locale()
    return "ja" if unicodedata.normalize("NFKC", chosen).strip().lower()[:2] == "ja" else "en"


@contextmanager
def speaking(chosen: str) -> Iterator[None]:
    """Makes `tr` use a page's language in this thread, in place of the operator's."""
    token = _SPOKEN.set(chosen)
    try:
        yield
    finally:
        _SPOKEN.reset(token)


def _locale() -> str:
    return next(filter(None, map(os.environ.get, ("LC_ALL", "LC_MESSAGES", "LANG"))), "")


def _language_in_env_file() -> str:
    try:
        stat = _ENV_FILE.stat()
        return _read_language((stat.st_ino, stat.st_mtime_ns, stat.st_size))
    except OSError:
        return ""


@lru_cache(maxsize=1)
def _read_language(version: tuple[int, int, int]) -> str:
    from notifier.base.files import MB, decode  # Not at the top: it words its errors with `tr`.

    with _ENV_FILE.open("rb") as file:
        text = unicodedata.normalize("NFKC", decode(file.read(MB), salvage=True))
    return str(["", *_IN_ENV_FILE.findall(text)][-1])


@cache
def japanese_texts() -> dict[str, str]:
    """Reads the catalogue from its source file, so that an install has nothing to compile."""
    import polib  # A command that speaks English does not wait for this import.

    entries = polib.pofile(CATALOGUE, encoding="utf-8")
    return {phrase(it.msgid, it.msgctxt or ""): it.msgstr for it in entries if it.msgstr}
