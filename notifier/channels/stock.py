"""Every other apprise URL, through apprise's own plugin."""

import re
import sys
from base64 import b64encode
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from typing import Any
from urllib.parse import unquote

from apprise import Apprise, AppriseAsset, NotifyBase, NotifyFormat, NotifyType
from apprise.conversion import text_to_markdown
from apprise.plugins import N_MGR, url_to_dict

from notifier.base import net
from notifier.base.errors import InputError, scrub
from notifier.base.values import digest
from notifier.base.words import tr
from notifier.channels.exchanges import Exchange, watched
from notifier.channels.phone import international, sms_body
from notifier.channels.transport import (
    ACCEPTED,
    Outcome,
    SendRequest,
    Transport,
    one_by_one,
    short_form_remark,
    urgency,
    without_links,
)
from notifier.messages.model import Message
from notifier.settings import Settings

# Sends run in our own threads, under our own leases.
ASSET = AppriseAsset(async_mode=False, service_timeout=0, app_id="jma-flood-notifier")

_SMS_CHARACTERS = 160
_LITTLE_ROOM = 1500
"""A usual warning does not fit in less."""
_WEBHOOKS = ("json", "xml", "form")
"""The site's own servers, which may answer anything."""
_LIMITED_SINGLY = ("slack", "workflow")
"""These limit each webhook by itself, though many webhooks share one host."""
_PRIORITIES = (
    (),
    ("high", "urgent", "warning"),
    ("max", "emergency", "critical", "urgent", "high"),
)
"""By urgency: the plugins' names for it, best first."""


class Stock(Transport):
    def __init__(self, plugin: type[NotifyBase], options: dict[str, Any], url: str = "") -> None:
        self._plugin, self._options = plugin, options
        self._secrets = _secrets(url, options)
        self._takes_numbers = "target_phone" in plugin.template_tokens
        sample = self._instance("")
        self._splits = sample.overflow_mode == "split"
        self._room, self._has_title = sample.body_maxlen, sample.title_maxlen > 0

    @classmethod
    def from_url(cls, url: str, settings: Settings) -> Transport | None:
        options = url_to_dict(url)
        plugin = N_MGR[options["schema"]]
        # apprise waits 4 s for a reply, and a slower server would get a copy with every retry.
        options.setdefault("rto", settings.send_timeout_seconds)
        return cls(plugin, options, url) if plugin.enabled else None

    def recipients(self, listed: str | None) -> tuple[str, ...]:
        if listed and "targets" not in self._options:
            scheme = self._options["schema"]
            raise InputError(tr("a {scheme}:// channel takes no recipients", scheme=scheme))
        for target in [listed] if listed else self._options.get("targets") or ():
            if self._takes_numbers and re.fullmatch(r"0[\d\s()-]+", target):
                international(target)
        return (listed or "",)

    def server(self) -> str:
        return digest(*(self._options.get(part) for part in ("schema", "host", "port")))

    def remarks(self, recipient: str | None = None) -> list[str]:
        is_short = self._room < _LITTLE_ROOM and not self._splits
        return [short_form_remark()] if is_short and not recipient else []

    def _deliver(self, request: SendRequest) -> dict[str, Outcome]:
        message = request.text
        return one_by_one(request, lambda to: self._notify(message, to, request.recipients[to]))

    def _body(self, message: Message) -> str:
        if self._splits:
            return message.body
        if self._takes_numbers and self._room <= _SMS_CHARACTERS:
            return sms_body(message)
        return message.fitting(self._room - (0 if self._has_title else len(message.title) + 2))

    def _is_from_provider(self, reply: net.Reply) -> bool:
        """Whether a reply that the plugin took for success came from the provider."""
        return not reply.is_web_page or self._options["schema"].startswith(_WEBHOOKS)

    def _instance(self, recipient: str, urgency: int = 0) -> NotifyBase:
        """Makes a plugin for one send. A kept one sleeps between sends, and is not thread-safe."""
        options = deepcopy(self._options) | ({"targets": [recipient]} if recipient else {})
        if self._takes_numbers and options.get("targets"):
            options["targets"] = list(map(_dialled, options["targets"]))
        known = self._plugin.template_args.get("priority", {}).get("values") or ()
        names = known.values() if isinstance(known, dict) else known
        if priority := next((name for name in _PRIORITIES[urgency] if name in names), None):
            options["priority"] = options.get("priority") or priority
        return self._plugin(**options, asset=ASSET)

    def _notify(self, message: Message, recipient: str, resume_token: str) -> Outcome:
        """Sends one message. The resume token lists the URL's targets that already have it."""
        instance, reached = self._instance(recipient, urgency(message)), set(resume_token.split())
        if not self._splits:
            vars(instance).update(
                is_delivered=lambda target, *_, **__: digest(target) in reached,
                mark_delivered=lambda target, *_, **__: reached.add(digest(target)),
            )
        title, body, body_format = message.title, self._body(message), NotifyFormat.TEXT
        if instance.notify_format == NotifyFormat.MARKDOWN:
            body, body_format = as_markdown(body, message), NotifyFormat.MARKDOWN
            title = title if self._has_title else text_to_markdown(title)  # It joins the body.
        with watched() as exchanges:
            succeeded = Apprise([instance], asset=ASSET).notify(
                body,
                title,
                NotifyType.WARNING if message.level else NotifyType.INFO,
                body_format=body_format,
            )
        last = exchanges[-1] if exchanges else None
        if succeeded and isinstance(last, net.Reply) and not self._is_from_provider(last):
            return replace(Outcome.of_refusal(last, ""), resume_token=resume_token)
        if not (exchanges or resume_token) and hasattr(
            sys.modules[self._plugin.__module__], "requests"
        ):
            return Outcome("failed", tr("nothing was sent: apprise found no recipient it can use"))
        if succeeded:
            return ACCEPTED
        failure = self._failure(exchanges, recipient)
        was_begun = bool(reached) or (self._splits and len(exchanges) > 1)
        return replace(
            failure,
            resume_token=" ".join(sorted(reached)),
            perhaps_arrived=failure.perhaps_arrived or (was_begun and failure.verdict == "retry"),
            throttled=failure.throttled and not self._options["schema"].startswith(_LIMITED_SINGLY),
        )

    def _failure(self, exchanges: list[Exchange], recipient: str) -> Outcome:
        """Sums up the failed requests. One that may pass wins, so that its target is retried."""
        failures = []
        for each in exchanges:
            if isinstance(each, net.NetworkError):
                failures.append(Outcome.of_error(each))
            elif each.status >= 400:
                failures.append(self._refusal(each, recipient))
        if failures:
            chosen = min(failures, key=lambda each: (each.verdict == "failed", not each.throttled))
            is_in_doubt = any(each.perhaps_arrived for each in failures)
            return replace(chosen, perhaps_arrived=is_in_doubt and chosen.verdict == "retry")
        # Some providers refuse inside a 200, and some plugins speak no HTTP.
        last = exchanges[-1] if exchanges else None
        if isinstance(last, net.Reply):
            return Outcome("retry", tr("it refused: {words}", words=self._words(last)))
        return Outcome("retry", tr("unreachable, or it refused"), perhaps_arrived=True)

    def _refusal(self, reply: net.Reply, recipient: str) -> Outcome:
        if reply.is_web_page and self._is_from_provider(reply):
            reply = replace(reply, body=b"")
        if reply.status == 403 and recipient:  # Perhaps this one alone is forbidden.
            advice = tr("check that the channel's account may write to this recipient")
            return Outcome.of_refusal(reply, self._words(reply), "failed", advice)
        return Outcome.of_refusal(reply, self._words(reply))

    def _words(self, reply: net.Reply) -> str:
        return without_links(scrub(reply.text, self._secrets))


def as_markdown(text: str, message: Message) -> str:
    """Escapes the text, but not our own links, which backslashes would break."""
    links = [re.escape(link) for link in (message.link, message.jma_page) if link]
    parts = re.split(f"({'|'.join(links)})", text) if links else [text]
    return "".join(it if number % 2 else text_to_markdown(it) for number, it in enumerate(parts))


def _dialled(target: str) -> str:
    """Makes a number international, since plugins would only put a + before 090…."""
    with suppress(InputError):
        return international(target)
    return target


def _secrets(url: str, options: dict[str, Any]) -> list[str]:
    """Lists what to hide in a server's words. Any longer part of the URL may be a credential."""
    parts = [part for part in re.split("[/:@?&=,]", url.partition("://")[2]) if len(part) > 5]
    user, password = (unquote(options.get(name) or "") for name in ("user", "password"))
    login = b64encode(f"{user}:{password}".encode()).decode() if user or password else ""
    return [*parts, *map(unquote, parts), password, login]
