"""Chatwork's API v2, as an apprise plugin: chatwork://TOKEN, perhaps with /ROOM after it."""

import re
import time
from contextlib import suppress
from dataclasses import replace
from typing import Any, Self

from apprise import NotifyBase

from notifier.base import net
from notifier.base.errors import InputError, quoted, scrub
from notifier.base.values import digest
from notifier.base.words import tr
from notifier.channels.stock import ASSET
from notifier.channels.transport import ACCEPTED, Outcome, SendRequest, Transport, one_by_one
from notifier.settings import Settings

_ROOM = re.compile(r"(?:https://[\w.]+/#!)?(?:rid)?([1-9]\d*)", re.ASCII)
_TAG = re.compile(r"\[(?=/?[a-z])", re.I)
_ROOM_LIMIT = "per room"
_ROOM_WINDOW_SECONDS = 10
_TOKEN_WINDOW_SECONDS = 300


class Chatwork(Transport, NotifyBase):
    kind = provider = secure_protocol = "chatwork"
    service_name = "Chatwork"
    title_maxlen = 0
    body_maxlen = 65_535
    threads = 8

    def __init__(self, settings: Settings, token: str, rooms: list[str]) -> None:
        super().__init__(asset=ASSET)
        self._settings, self._token, self._rooms = settings, token, rooms

    @classmethod
    def from_url(cls, url: str, settings: Settings) -> Self:
        token, *rooms = url.partition("://")[2].rstrip("/").split("/")
        if not re.fullmatch(r"[\w-]+", token, re.ASCII):
            raise InputError(tr("the Chatwork token is empty, or is not only letters and digits"))
        return cls(settings, token, rooms)

    def url(self, *args: Any, **options: Any) -> str:
        return "/".join(["chatwork://****", *self._rooms])

    def send(self, body: str, *args: Any, **options: Any) -> bool:
        outcomes = [self._post(room, _inert(body)) for room in self.recipients(None)]
        return set(outcomes) == {ACCEPTED}

    def recipients(self, listed: str | None) -> tuple[str, ...]:
        if not listed and not self._rooms:
            raise InputError(tr("Chatwork needs a room's number, as in `chatwork: 123456789`"))
        return tuple(map(_room, [listed] if listed else self._rooms))

    def server(self) -> str:
        """Each token has its own limit, and waiting that out must not delay another token."""
        return digest(self._token)

    def pace(self, recipient: str) -> str:
        """A room takes ten posts in ten seconds, from all senders together."""
        return f"chatwork/{recipient}"

    def _deliver(self, request: SendRequest) -> dict[str, Outcome]:
        message = request.text
        head = f"{_inert(message.title)}\n\n"
        body = message.fitting(self.body_maxlen - len(head), lambda text: len(_inert(text)))
        return one_by_one(request, lambda room: self._post(room, head + _inert(body)))

    def _post(self, room: str, text: str) -> Outcome:
        try:
            reply = net.request(
                "POST",
                f"{self._settings.chatwork_api_url}/v2/rooms/{room}/messages",
                headers={"X-ChatWorkToken": self._token},
                # Without this, the token's owner would find the message already read.
                form={"body": text, "self_unread": "1"},
                timeout=self._settings.send_timeout_seconds,
            )
        except net.NetworkError as error:
            return Outcome.of_error(error)
        answer = reply.json()
        if reply.status == 200 and "message_id" in answer:
            return ACCEPTED
        errors = answer.get("errors")
        words = scrub(" ".join(map(str, errors)) if isinstance(errors, list) else "", [self._token])
        if reply.status in (403, 404):
            advice = tr("check the room's number, and that the token's account may write there")
            return Outcome.of_refusal(reply, words, "failed", advice)
        outcome = Outcome.of_refusal(reply, words)
        if reply.status != 429:
            return outcome
        return replace(outcome, retry_after=_wait(reply, words), throttled=_ROOM_LIMIT not in words)


def _room(text: str) -> str:
    if not (found := _ROOM.fullmatch(text)):
        cause = tr("{text} is not a Chatwork room's number (after #!rid)", text=quoted(text))
        raise InputError(cause)
    return found[1]


def _inert(text: str) -> str:
    """Chatwork has no escape, but a zero-width space keeps [toall] and its like from being tags."""
    return _TAG.sub("[\u200b", text)


def _wait(reply: net.Reply, words: str) -> float:
    """Returns the seconds to wait. The headers give the token's limit, even for a room's."""
    if _ROOM_LIMIT not in words:
        with suppress(ValueError):
            left = int(reply.headers.get("x-ratelimit-reset", "")) - time.time()
            return min(max(left, 1), _TOKEN_WINDOW_SECONDS)
    return reply.retry_after or _ROOM_WINDOW_SECONDS
