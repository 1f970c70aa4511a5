"""Pushover. A message that insists sounds until it is acknowledged, and that is its answer."""

import re
import threading
from dataclasses import replace
from typing import Any

from apprise.plugins.pushover import NotifyPushover

from notifier.base import deadline, net
from notifier.base.errors import InputError, PassingError, quoted, scrub
from notifier.base.values import digest
from notifier.base.words import tr
from notifier.channels.transport import (
    Outcome,
    SendRequest,
    Transport,
    one_by_one,
    short_form_remark,
    urgency,
)
from notifier.settings import Settings

_EMERGENCY = 2
_REPEAT_SECONDS = 60
_EXPIRE_SECONDS = 3000
"""Pushover repeats a message 50 times at most."""
_REST_SECONDS = 5
"""After trouble of its own, Pushover asks for this long before a request is repeated."""
_CONNECTIONS = threading.BoundedSemaphore(2)
"""Pushover allows an address two requests at once: warnings, drills and receipts together."""
_TURN_SECONDS = 5
_KEY = re.compile(r"#(\w+)|([A-Za-z0-9]{30})")
_DEVICE = re.compile(r"[A-Za-z0-9_-]{1,25}")


class Pushover(Transport, NotifyPushover):
    has_receipts = True
    threads = 2

    def __init__(self, settings: Settings, **options: Any) -> None:
        super().__init__(**options)
        # The URL's login is no credential: it says whose phone this is.
        self.provider = digest("pushover", self.user_key)
        self._url, self._timeout = f"{settings.pushover_api_url}/1", settings.send_timeout_seconds
        self._targets, self._has_priority = options["targets"], "priority" in options
        # apprise has a default sound, which would replace the one that the reader has chosen.
        self._sound = self.sound if "sound" in options else ""
        self._repeats = {
            "retry": max(int(options.get("interval", _REPEAT_SECONDS)), 30),
            "expire": min(int(options.get("expire", _EXPIRE_SECONDS)), 10_800),
        }

    @classmethod
    def from_url(cls, url: str, settings: Settings) -> Transport | None:
        pushover = cls(settings, **cls.parse_url(url))
        return None if pushover.encryption_key else pushover

    def recipients(self, listed: str | None) -> tuple[str, ...]:
        targets = [listed] if listed else self._targets
        for each in targets:
            if not (_KEY.fullmatch(each) or _DEVICE.fullmatch(each)):
                cause = tr("{value} is not a Pushover device, user or group", value=quoted(each))
                raise InputError(cause)
        return tuple(targets) or ("",)

    def server(self) -> str:
        return "pushover"

    def remarks(self, recipient: str | None = None) -> list[str]:
        return [] if recipient else [short_form_remark()]

    def _deliver(self, request: SendRequest) -> dict[str, Outcome]:
        return one_by_one(
            request, lambda recipient: _with_retry_pause(self._push(request, recipient))
        )

    def reachability_problem(self, recipient: str) -> str:
        """Pushover accepts a message for a device that it does not know. Only this shows that."""
        reply = self._request("POST", "users/validate.json", self._addressed(recipient))
        if reply.status == 200 and reply.json().get("status") == 1:
            return ""
        if (refusal := self._refusal(reply)).verdict == "retry":
            raise PassingError(refusal.cause)
        return refusal.cause

    def is_acknowledged(self, receipt: str) -> bool | None:
        facts = self._call("GET", f"receipts/{receipt.partition('/')[0]}.json?token={self.token}")
        if facts.get("acknowledged"):
            return True
        return None if not facts or facts.get("expired") else False

    def withdraw(self, receipt: str) -> None:
        """Cancels by tag, which also stops any copy that was sent after a lost reply."""
        path = f"receipts/cancel_by_tag/{receipt.partition('/')[2]}.json"
        self._call("POST", path, {"token": self.token})

    def _addressed(self, recipient: str) -> dict[str, str]:
        if key := _KEY.fullmatch(recipient):
            return {"token": self.token, "user": key[1] or key[2]}
        return {"token": self.token, "user": self.user_key, "device": recipient}

    def _push(self, request: SendRequest, recipient: str) -> Outcome:
        message, tag = request.text, request.request_key([recipient])
        priority = self.priority if self._has_priority else min(urgency(message), 1)
        if request.ask and request.ask.insists:
            priority = _EMERGENCY
        form = {
            **self._addressed(recipient),
            "title": message.title[: self.title_maxlen],
            "message": message.fitting(self.body_maxlen),
            "priority": priority,
            "sound": self._sound,
            "url": self.supplemental_url,
            "url_title": self.supplemental_url_title,
            **(self._repeats | {"tags": tag} if priority == _EMERGENCY else {}),
        }
        try:
            reply = self._request("POST", "messages.json", form)
        except net.NetworkError as error:
            return Outcome.of_error(error)
        if reply.status != 200 or reply.json().get("status") != 1:
            return self._refusal(reply)
        if "no active devices" in str(reply.json().get("info")).lower():
            cause = tr("Pushover has no active device for this user; its trial may have ended")
            return Outcome("failed", cause)
        receipt = reply.json().get("receipt")
        return Outcome("accepted", receipt=f"{receipt}/{tag}" if receipt else "")

    def _request(self, method: str, path: str, form: dict[str, Any] | None) -> net.Reply:
        given = form and {name: value for name, value in form.items() if value not in ("", None)}
        # Requests that hang must not keep a warning from its turn, so the wait has an end.
        has_turn = _CONNECTIONS.acquire(timeout=min(_TURN_SECONDS, self._timeout))
        try:
            return net.request(method, f"{self._url}/{path}", form=given, timeout=self._timeout)
        finally:
            if has_turn:
                _CONNECTIONS.release()

    def _call(self, method: str, path: str, form: dict[str, str] | None = None) -> dict[str, Any]:
        """Makes a request about a receipt. The answer is empty if Pushover no longer knows it."""
        with deadline.within(self.attempt_seconds):
            reply = self._request(method, path, form)
        if reply.status == 200 and reply.json().get("status") == 1:
            return reply.json()
        if (refusal := self._refusal(reply)).verdict != "failed":
            raise PassingError(refusal.cause)
        return {}

    def _refusal(self, reply: net.Reply) -> Outcome:
        facts = reply.json()
        words = scrub("; ".join(map(str, facts.get("errors", ()))), [self.token, self.user_key])
        if "token" in facts:
            return Outcome.of_refusal(reply, words, "blocked", tr("check the application's token"))
        if reply.status == 429 and facts:
            advice = tr("Pushover's monthly quota is spent; buy more messages")
            return Outcome.of_refusal(reply, words, "blocked", advice)
        return Outcome.of_refusal(reply, words)


def _with_retry_pause(outcome: Outcome) -> Outcome:
    is_retry = outcome.verdict == "retry"
    return replace(outcome, retry_after=max(outcome.retry_after, _REST_SECONDS * is_retry))
