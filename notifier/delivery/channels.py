"""From a channel's URL, as written in the rules, to something that can send."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any
from urllib.parse import quote

from apprise.plugins import N_MGR, url_to_dict

from notifier.delivery import slack
from notifier.delivery.console import Console
from notifier.delivery.line import Line
from notifier.delivery.mail import Mail
from notifier.delivery.stock import ASSET, Stock
from notifier.delivery.transport import Transport, Unusable
from notifier.errors import InputError, SetupError
from notifier.settings import Settings, variable

_VARIABLE = re.compile(r"\$\{(\w+)\}")
_LOGIN = re.compile(r"[^/?]*@")
_PLAIN_WEBHOOK = re.compile(r"https://hooks\.slack\.com/services/(?=.)")


class Channels:
    def __init__(
        self,
        settings: Settings,
        lookup: Callable[[str], str | None] = variable,
        *,
        needs_secrets: bool = True,
    ) -> None:
        self._settings, self._lookup, self._needs_secrets = settings, lookup, needs_secrets
        self._build = lru_cache(maxsize=50_000)(self._build_uncached)
        self._checked: dict[str, Transport] = {}

    def open(self, url: str) -> Transport:
        """With the credentials as they are now."""
        try:
            return self._build(_fill_in(url, self._lookup))
        except (InputError, SetupError) as error:  # Neither quotes the URL.
            return Unusable(str(error))

    def fault(self, url: str) -> str | None:
        transport = self._checked[url] = self.open(url)
        if isinstance(transport, Unusable) and (self._needs_secrets or not _VARIABLE.search(url)):
            return transport.cause
        return None

    def as_checked(self, url: str) -> Transport:
        """As it was when the rules were loaded: too many recipients ask for each to open it."""
        if url not in self._checked:
            self.fault(url)
        return self._checked[url]

    def recipients(self, url: str, listed: str | None) -> tuple[str, ...]:
        return self.as_checked(url).recipients(listed)

    def _build_uncached(self, url: str) -> Transport:
        url = _PLAIN_WEBHOOK.sub("slack://", url, count=1)
        scheme, separator, _ = url.lower().partition("://")
        if not separator or not scheme.isalnum():
            raise InputError("is not a URL")
        if scheme == "console":
            return Stock(Console, {"schema": scheme, "targets": []})
        if scheme == "line":
            return Line.from_url(url, self._settings)
        # apprise's errors quote the parts of the URL that they object to.
        with suppress(Exception):
            # Not its truth: an apprise plugin with no recipients of its own is false.
            if (transport := self._from_apprise(scheme, url)) is not None:
                return transport
        raise InputError(f"apprise cannot use this {scheme[:20]}:// URL; see docs/channels.md")

    def _from_apprise(self, scheme: str, url: str) -> Transport | None:
        # Asking apprise which plugin it is would import all of them, at 20 MB.
        if scheme in ("mailto", "mailtos"):
            options: dict[str, Any] = Mail.parse_url(url)
            if not options.get("pgp_mode"):
                return Mail(self._settings, **options, asset=ASSET)
        if scheme == "slack":
            options = slack.Slack.parse_url(url.replace("/#", "/%23"))
            transport = slack.Slack(self._settings, **options, asset=ASSET)
            if transport.mode in slack.MODES:
                return transport
        options = url_to_dict(url)
        plugin = N_MGR[options["schema"]]
        # apprise waits 4 s for a reply, and a slower server would get a copy with every retry.
        options.setdefault("rto", self._settings.send_timeout_seconds)
        return Stock(plugin, options) if plugin.enabled else None


def _fill_in(url: str, lookup: Callable[[str], str | None]) -> str:
    """A login or a query value is percent-encoded, so that a password may hold anything."""

    def value_of(found: re.Match[str]) -> str:
        value = lookup(found[1])
        if not value:
            raise InputError(f"{found[1]} is not set in the environment or in .env")
        before, after = url[: found.start()], url[found.end() :]
        _, in_url, authority = before.partition("://")
        if re.search(r"[?&](pass|password|user)=$", before):
            return quote(quote(value, safe=""), safe="")  # apprise decodes these twice.
        in_login = in_url and "/" not in authority and "@" not in authority and _LOGIN.match(after)
        return quote(value, safe="") if in_login or "?" in before else value.strip()

    return _VARIABLE.sub(value_of, url)
