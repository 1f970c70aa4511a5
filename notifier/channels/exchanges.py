"""Sees the HTTP of apprise's own plugins, which tell their caller only that something failed.

It also makes them trust the same authorities as every other channel, keep their pauses within the
attempt's deadline, and stop once a server has asked us to slow down.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import SimpleNamespace
from typing import Any

import requests
from apprise import dispatch, url
from requests.adapters import HTTPAdapter

from notifier.base import deadline, net

Exchange = net.Reply | net.NetworkError

_seen: ContextVar[list[Exchange]] = ContextVar("exchanges")


@contextmanager
def watched() -> Iterator[list[Exchange]]:
    """Collects the reply or error of each request that this thread makes in the block."""
    # The plugins call requests.post, which takes no adapter: each session makes one by this name.
    vars(requests.sessions)["HTTPAdapter"] = _Adapter
    vars(dispatch)["time"] = vars(url)["time"] = _TIME
    token = _seen.set([])
    try:
        yield _seen.get()
    finally:
        _seen.reset(token)


def _is_throttled() -> bool:
    return any(isinstance(each, net.Reply) and each.asks_to_slow_down for each in _seen.get([]))


def _pause(seconds: float) -> None:
    """Replaces apprise's sleep between requests, whose length a server or a URL can set."""
    if not _is_throttled():
        time.sleep(min(seconds, deadline.seconds_left()))


_TIME = SimpleNamespace(**vars(time) | {"sleep": _pause})


class _Adapter(HTTPAdapter):
    def build_connection_pool_key_attributes(
        self, request: Any, verify: Any, cert: Any = None
    ) -> Any:
        host, options = super().build_connection_pool_key_attributes(request, verify, cert)
        # A client's certificate would stay in the context, which all channels share.
        if host["scheme"] == "https" and verify and not cert:
            options["ssl_context"] = net.tls_context()
        return host, options

    def cert_verify(self, conn: Any, url: str, verify: Any, cert: Any) -> None:
        if verify is not True or cert:  # Otherwise every send would reread certifi's file.
            super().cert_verify(conn, url, verify, cert)

    def send(self, request: Any, *args: Any, **options: Any) -> requests.Response:
        seen = _seen.get([])
        if _is_throttled():
            raise requests.ConnectionError("not sent, as the server asked us to slow down")
        try:
            with net.exchange():
                response = super().send(request, *args, **options)
                reply = net.Reply(response.status_code, response.headers, response.content)
        except net.NetworkError as error:
            seen.append(error)
            raise requests.ConnectionError(str(error)) from None
        seen.append(net.ProxyLoginError() if reply.status == 407 else reply)
        return response
