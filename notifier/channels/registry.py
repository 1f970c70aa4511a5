"""From a channel's URL, as written in the rules, to something that can send."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from pkgutil import resolve_name

from notifier.base.errors import InputError, SetupError
from notifier.base.values import digest
from notifier.base.words import tr
from notifier.channels.stock import Stock
from notifier.channels.transport import Transport, Unusable, attempt_seconds
from notifier.channels.variables import VARIABLE, fill_in
from notifier.settings import Settings, variable

_TRANSPORTS = {
    "chatwork": "chatwork:Chatwork",
    "console": "console:Console",
    "gmail": "mail.google:Gmail",
    "https": "teams:Teams",
    "line": "line:LineBot",
    "lineworks": "line_works:LineWorks",
    "mailto": "mail.smtp:Mail",
    "mailtos": "mail.smtp:Mail",
    "microsoft365": "mail.microsoft:Microsoft365",
    "ntfy": "ntfy:Ntfy",
    "ntfys": "ntfy:Ntfy",
    "pover": "pushover:Pushover",
    "slack": "slack:Slack",
    "twilio": "twilio.sms:Sms",
    "webhook": "webhook:SignedWebhook",
    "webhooks": "webhook:SignedWebhook",
    "workflow": "teams:Teams",
    "workflows": "teams:Teams",
}
_ANY_VALUE = "0" * 32
_CREDENTIALS = re.compile(r"(?<=://)[^/?]*@")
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
        self.public_url = settings.public_url
        self._build = lru_cache(maxsize=50_000)(self._build_uncached)
        self._providers: dict[str, str] = {}
        self._checked: dict[str, Transport] = {}
        self._outlines: dict[str, Transport] = {}

    def open(self, url: str) -> Transport:
        """The channel for this URL, with the credentials as they are now."""
        try:
            return self._build(fill_in(url, self._lookup))
        except (InputError, SetupError) as error:  # Neither quotes the URL.
            return Unusable(str(error))

    def fault(self, url: str) -> str | None:
        transport = self._checked[url] = self.open(url)
        self._providers.pop(url, None)
        if not isinstance(transport, Unusable):
            self._outlines[url] = transport
        elif self._needs_secrets or not VARIABLE.search(url):
            return transport.cause
        return None

    def as_checked(self, url: str) -> Transport:
        """The channel as it was when the rules were loaded. Opening it each time would be slow."""
        if url not in self._checked:
            self.fault(url)
        return self._checked[url]

    def recipients(self, url: str, listed: str | None) -> tuple[str, ...]:
        """Returns the recipients. A missing credential changes no spelling, so none looks new."""
        transport = self.as_checked(url)
        if isinstance(transport, Unusable):
            with suppress(InputError):
                found = self._outline(url).recipients(listed)
                if not any(_ANY_VALUE in each for each in found):
                    return found
        return transport.recipients(listed)

    def provider(self, url: str) -> str:
        """Names the scope in which a recipient is unique. No credential in the login changes it."""
        if url not in self._providers:
            declared = self.as_checked(url).provider or self._outline(url).provider
            declared = declared or _own_transport(url.lower().partition("://")[0]).provider
            self._providers[url] = declared or digest(_CREDENTIALS.sub("", url))
        return self._providers[url]

    def _outline(self, url: str) -> Transport:
        """Returns the channel as it last worked, or with dummy secrets. It must not send."""
        if url not in self._outlines:
            try:
                filled = fill_in(url, lambda name: self._lookup(name) or _ANY_VALUE, mend=True)
                self._outlines[url] = self._build(filled)
            except (InputError, SetupError) as error:
                self._outlines[url] = Unusable(str(error))
        return self._outlines[url]

    def _build_uncached(self, url: str) -> Transport:
        url = _PLAIN_WEBHOOK.sub("slack://", url, count=1)
        scheme, separator, _ = url.lower().partition("://")
        if not separator or not scheme.isalnum():
            raise InputError(tr("is not a URL"))
        try:
            for kind in (_own_transport(scheme), Stock):
                # An apprise plugin with no recipients of its own is falsy, hence `is not None`.
                if (transport := kind.from_url(url, self._settings)) is not None:
                    transport.attempt_seconds = attempt_seconds(self._settings)
                    return transport
        except InputError:
            raise
        except Exception:  # apprise's errors quote the parts of the URL that they object to.
            pass
        raise InputError(
            tr("apprise cannot use this {scheme}:// URL; see docs/channels.md", scheme=scheme[:20])
        )


def _own_transport(scheme: str) -> type[Transport]:
    """Imports a scheme's class. Asking apprise for it would import every plugin, at 20 MB."""
    name = _TRANSPORTS.get(scheme)
    transport: type[Transport] = resolve_name(f"notifier.channels.{name}") if name else Stock
    return transport
