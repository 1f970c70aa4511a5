"""Calls to an API that wants an OAuth 2.0 access token, for an app that acts without a user."""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from notifier.base import clock, deadline, net
from notifier.base.errors import InputError, scrub
from notifier.base.files import MB, decode, read_bytes
from notifier.base.words import tr
from notifier.channels.transport import Outcome

JWT_GRANT = "urn:ietf:params:oauth:grant-type:jwt-bearer"
_SECRET_FIELDS = ("client_secret", "assertion")


class NotSentError(Exception):
    """A request got no reply from the API. `outcome` says why."""

    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


class Session:
    """Keeps one token for all threads, and renews it when it is old or refused."""

    def __init__(
        self, token_url: str, grant: Callable[[], Mapping[str, str]], advice: str, timeout: float
    ) -> None:
        """`grant` makes the token request's form, or raises InputError. `advice` is a phrase."""
        self._token_url, self._grant, self._advice = token_url, grant, advice
        self._timeout = timeout
        self._token, self._good_until = "", 0.0
        self._renewing = threading.Lock()

    def post(self, url: str, content_type: str, body: bytes) -> net.Reply:
        """Posts with the token, and removes it from the reply. Raises NotSentError."""
        token = ""
        try:
            for _ in range(2):
                token = self._token_other_than(token)
                headers = {"Authorization": f"Bearer {token}", "Content-Type": content_type}
                reply = net.request("POST", url, headers=headers, body=body, timeout=self._timeout)
                if reply.status != 401:
                    break
        except net.NetworkError as error:
            raise NotSentError(Outcome.of_error(error)) from None
        if reply.status == 403:
            self._good_until = 0  # A permission that is granted later is only in a newer token.
        return replace(reply, body=reply.body.replace(token.encode(), b"***"))

    def _token_other_than(self, refused: str) -> str:
        """Returns a usable token, or raises NotSentError before the message has left."""
        if not self._renewing.acquire(timeout=deadline.seconds_left()):
            raise NotSentError(Outcome("retry", tr("timed out")))
        try:
            if self._token == refused or time.monotonic() > self._good_until:
                self._renew()
            return self._token
        except net.NetworkError as error:
            raise NotSentError(replace(Outcome.of_error(error), perhaps_arrived=False)) from None
        except InputError as error:
            raise NotSentError(Outcome("blocked", str(error))) from None
        finally:
            self._renewing.release()

    def _renew(self) -> None:
        form = self._grant()
        reply = net.request("POST", self._token_url, form=form, timeout=self._timeout)
        answer = reply.json()
        if reply.status == 200 and isinstance(token := answer.get("access_token"), str):
            lifetime = str(answer.get("expires_in"))  # LINE WORKS gives it as text.
            seconds = int(lifetime) if lifetime.isdecimal() else 600
            self._token, self._good_until = token, time.monotonic() + seconds * 0.9
            return
        said = " ".join(value for value in answer.values() if isinstance(value, str))
        words = scrub(said.partition("Trace ID")[0], map(form.get, _SECRET_FIELDS))
        if reply.status in (400, 401, 403, 404):
            raise NotSentError(Outcome.of_refusal(reply, words, "blocked", tr(self._advice)))
        raise NotSentError(
            replace(Outcome.of_refusal(reply, words, "retry"), perhaps_arrived=False)
        )


def key_text(key: str) -> str:
    """Returns a key that is given as text or as a path. A changed file needs no restart."""
    if "PRIVATE KEY" in key:
        return key
    try:
        return decode(read_bytes(Path(key).expanduser(), MB))
    except InputError as error:
        raise InputError(tr("the file that key= names: {cause}", cause=error.cause)) from None


def assertion(claims: Mapping[str, str], private_key: str) -> str:
    """A signed JWT (RFC 7523), dated a little back in case our clock is ahead."""
    import jwt

    issued = int(clock.now().timestamp()) - 30
    try:
        return jwt.encode({**claims, "iat": issued, "exp": issued + 3600}, private_key, "RS256")
    except (jwt.PyJWTError, ValueError, TypeError, AttributeError):
        raise InputError(tr("key= is not the private key that the provider issued")) from None


def grant_faults(grant: Callable[[], object]) -> list[str]:
    """Lists what keeps the request for a token from being made, for `notifier check`."""
    try:
        grant()
    except InputError as error:
        return [str(error)]
    return []


def required(query: Mapping[str, str], *names: str) -> list[str]:
    """Returns these options of a channel's URL. Raises InputError if one is missing."""
    for name in names:
        if not query.get(name):
            raise InputError(tr("the URL needs {name}=", name=name))
    return [query[name].strip() for name in names]
