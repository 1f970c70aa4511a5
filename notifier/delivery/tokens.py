"""The token in an answer link, and the label by which a button names what it answers."""

import hmac
import re
from base64 import b32decode, b32encode, urlsafe_b64decode
from collections.abc import Iterable
from typing import NamedTuple, Self

from notifier.store.episodes import Episodes, SiteEpisode, site_id

_TOKEN = re.compile("[a-z2-7]{48}")
"""Letters and digits only, which no chat service takes for markup."""
_FORMAT_2_TOKEN = re.compile("[A-Za-z0-9_-]{43}")
_MOST_SHOWN = 14
"""As many as fit the 300 characters of a LINE postback."""


def token_for(site: SiteEpisode, destination_id: str) -> str:
    """A token is stored nowhere, and stops working when the episode closes."""
    names = bytes.fromhex(site_id(site.subscriber) + destination_id)
    return b32encode(names + _signature(site.secret, names)[:14]).decode().lower()


def read_token(token: str, episodes: Episodes) -> tuple[list[SiteEpisode], str] | None:
    """The episode that a token opens, and the id of the destination that was given it.

    A token of store format 2 opens both the real episode and the drill's, in that order.
    """
    if is_old := bool(_FORMAT_2_TOKEN.fullmatch(token)):
        raw = urlsafe_b64decode(token + "=")
    elif _TOKEN.fullmatch(token):
        raw = b32decode(token.upper())
    else:
        return None
    names, signature = raw[:16], raw[16:]
    opened = [
        site
        for site in episodes.of_site(names[:8].hex())
        if (secret := site.shared_secret if is_old else site.secret)
        if hmac.compare_digest(signature, _signature(secret, names)[: len(signature)])
    ]
    return (opened, names[8:].hex()) if opened else None


def _signature(secret: str, names: bytes) -> bytes:
    """`hmac.digest` would hand the interpreter to another thread for each link."""
    return hmac.new(secret.encode(), names, "sha256").digest()


class Shown(NamedTuple):
    """What a message or page showed, which comes back with its answer."""

    telegrams: tuple[str, ...]
    site: str = ""
    """The site's id, where the message named its subscriber."""

    @classmethod
    def of(cls, telegrams: Iterable[str], site: str = "") -> Self:
        return cls(tuple(telegrams)[:_MOST_SHOWN], site)

    @classmethod
    def read(cls, label: str) -> Self:
        site, _, telegrams = label.rpartition("-")
        return cls.of(telegrams.split("."), site)

    def __str__(self) -> str:
        return f"{self.site}-{'.'.join(self.telegrams)}".removeprefix("-")
