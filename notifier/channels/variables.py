"""Puts the values of ${NAME}s into a channel's URL."""

import re
import unicodedata
from collections.abc import Callable
from urllib.parse import quote

from notifier.base.errors import InputError
from notifier.base.words import tr

VARIABLE = re.compile(r"\$\{(\w+)\}")
_LOGIN = re.compile(r"[^/?]*@")
_PROSE = re.compile(r"[?&](name|from|title)=[^&]*$")
# What copying from a web page or a document, or a Japanese input method, slips into a secret.
_UNSEEN = "\xa0\xad\u2000-\u200f\u2028-\u202f\u205f-\u2064\u3000\ufeff"
_LOOK_ALIKES = "\u2010-\u2015\u2018-\u201f\u2212"
_FULL_WIDTH = "\uff01-\uff5e"
_STRAY = re.compile(f"[{_UNSEEN}{_LOOK_ALIKES}{_FULL_WIDTH}]")


def fill_in(url: str, lookup: Callable[[str], str | None], *, mend: bool = False) -> str:
    """A login or a query value is percent-encoded, so that a password may hold anything.

    `mend` drops stray characters instead of refusing them.
    """

    def value_of(found: re.Match[str]) -> str:
        name, value = found[1], lookup(found[1])
        if not value:
            raise InputError(tr("{name} is not set in the environment or in .env", name=name))
        before, after = url[: found.start()], url[found.end() :]
        _, in_url, authority = before.partition("://")
        in_login = in_url and "/" not in authority and "@" not in authority and _LOGIN.match(after)
        is_encoded = in_login or "?" in before
        value = value if is_encoded else value.strip()
        if mend:
            value = _STRAY.sub("", value)
        elif stray := _stray_character(before, value):
            raise InputError(
                tr("{name} holds {character}; type it again by hand", name=name, character=stray)
            )
        if re.search(r"[?&](pass|password|user)=$", before):
            value = quote(value, safe="")  # apprise decodes these twice.
        return quote(value, safe="") if is_encoded else value

    return VARIABLE.sub(value_of, url)


def _stray_character(before: str, value: str) -> str:
    """Names a character that slipped into a secret. In a name or Japanese text it is meant."""
    for part in re.finditer(r"[^?&/]+", value):
        stray = _STRAY.search(part[0])
        if not stray or not _STRAY.sub("", part[0]).isascii():
            continue
        if _PROSE.search(before + value[: part.start() + stray.start()]):
            continue
        if re.fullmatch(f"[{_FULL_WIDTH}]", stray[0]):
            return tr("a full-width character")  # Its name would give away some of the secret.
        return f"U+{ord(stray[0]):04X} {unicodedata.name(stray[0], '')}".strip()
    return ""
