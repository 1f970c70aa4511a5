"""LINE, Slack and SMTP in a process of their own, cheap enough not to be what is measured."""

import asyncio
import json
import multiprocessing
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from email import message_from_bytes, policy
from functools import partial
from typing import Any

from tests.support.waiting import free_port, is_listening, wait_for

OPERATOR = "operator@example.jp"


@dataclass(frozen=True)
class Providers:
    http: int
    smtp: int
    _tally: Any
    """Recipients accepted, the time of the last, and that of the last call for help."""

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.http}"

    @property
    def accepted(self) -> int:
        return int(self._tally[0])

    def operator_hears_after(self, moment: float) -> float:
        """Waits for the operator's next call for help, and returns how long it took."""
        wait_for(lambda: self._tally[2] > moment, 1800)
        return float(self._tally[2] - moment)

    def time_of(self, count: int) -> float:
        """Waits until so many recipients in all are accepted, and returns when that was."""
        wait_for(lambda: self.accepted >= count, 600)
        assert self.accepted == count, f"{self.accepted} accepted, and {count} expected"
        return float(self._tally[1])


@contextmanager
def providers(latency: float) -> Iterator[Providers]:
    tally = multiprocessing.RawArray("d", 3)
    ports = free_port(), free_port()
    process = multiprocessing.Process(target=_serve, args=(*ports, latency, tally), daemon=True)
    process.start()
    try:
        wait_for(lambda: all(map(is_listening, ports)))
        yield Providers(*ports, tally)
    finally:
        process.kill()
        process.join()


class _Connection(asyncio.Protocol):
    def __init__(self, latency: float, tally: Any) -> None:
        self._latency, self._tally, self._buffer = latency, tally, b""

    def connection_made(self, transport: Any) -> None:
        self._transport = transport

    def _accept(self, recipients: int, reply: bytes) -> None:
        def answer() -> None:
            self._tally[1] = time.monotonic()
            self._tally[0] += recipients
            self._transport.write(reply)

        asyncio.get_running_loop().call_later(self._latency, answer)


class _Http(_Connection):
    def data_received(self, data: bytes) -> None:
        self._buffer += data
        head, complete, body = self._buffer.partition(b"\r\n\r\n")
        length = int(head.lower().partition(b"content-length:")[2].partition(b"\r")[0] or 0)
        if not complete or len(body) < length:
            return
        self._buffer, recipients, reply = b"", 1, b"ok"
        if head.startswith(b"GET"):  # A live feed with no flood in it.
            now = datetime.now(UTC).isoformat()
            recipients, reply = 0, f"<feed><updated>{now}</updated></feed>".encode()
        elif head.startswith(b"POST /v2/bot/message/multicast"):
            recipients, reply = len(json.loads(body)["to"]), b"{}"
        elif head.startswith(b"POST /users/"):  # Alertmanager's webhook for so many of them.
            recipients = int(head.split()[1].removeprefix(b"/users/"))
        start = b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n" % len(reply)
        self._accept(recipients, start + reply)


class _Smtp(_Connection):
    """Only the end of a message's data is answered late."""

    _REPLIES = {
        b"EHLO": b"250-localhost\r\n250 PIPELINING\r\n",
        b"DATA": b"354 go on\r\n",
        b"QUIT": b"221 bye\r\n",
    }

    def connection_made(self, transport: Any) -> None:
        self._transport, self._recipients, self._in_data = transport, 0, False
        self._is_operators = False
        transport.write(b"220 localhost\r\n")

    def data_received(self, data: bytes) -> None:
        self._buffer += data
        if self._in_data:
            self._buffer = self._buffer if self._is_operators else self._buffer[-5:]
            if self._buffer.endswith(b"\r\n.\r\n"):
                if self._is_operators and _calls_for_help(self._buffer):
                    self._tally[2] = time.monotonic()
                self._accept(self._recipients, b"250 ok\r\n")
                self._buffer, self._recipients, self._in_data = b"", 0, False
                self._is_operators = False
            return
        *lines, self._buffer = self._buffer.split(b"\r\n")
        verbs = [line[:4].upper() for line in lines]
        self._recipients += verbs.count(b"RCPT")
        if any(OPERATOR.encode() in line for line in lines):
            self._recipients, self._is_operators = self._recipients - 1, True
        self._in_data = b"DATA" in verbs
        self._transport.write(b"".join(self._REPLIES.get(verb, b"250 ok\r\n") for verb in verbs))


def _calls_for_help(mail: bytes) -> bool:
    """The operator also gets other mail, such as a report of the backlog."""
    body = message_from_bytes(mail, policy=policy.default).get_body(("plain",))
    return bool(body and re.search("is asking for help|needs help", body.get_content()))


def _serve(http: int, smtp: int, latency: float, tally: Any) -> None:
    loop = asyncio.new_event_loop()
    for port, kind in ((http, _Http), (smtp, _Smtp)):
        factory = partial(kind, latency, tally)
        loop.run_until_complete(loop.create_server(factory, "127.0.0.1", port, backlog=16_384))
    loop.run_forever()
