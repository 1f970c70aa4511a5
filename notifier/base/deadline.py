"""A time limit for all the network I/O that one thread does inside a `with` block.

A socket's own time-out starts again with every byte, so a server that trickles its reply can hold
a thread for ever. Here a watchdog thread shuts down the block's sockets when its time is up. The
sockets are found through Python's audit events, so that any library's are covered, apprise's too.
"""

import socket
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

NO_LIMIT = 86_400.0
"""A day. Locks and sleeps do not take infinity."""
_WATCH_SECONDS = 0.1
_EVENTS = frozenset({"socket.__new__", "socket.connect", "http.client.send", "smtplib.send"})


@dataclass(eq=False)
class Deadline:
    """The state of one `within` block."""

    ends_at: float
    has_sent: bool = False
    """A request was written, at least in part, and so it may have reached the server."""
    was_cut: bool = False
    """The watchdog shut a socket down. What was read from it may look whole, but is not."""


_current: ContextVar[Deadline | None] = ContextVar("deadline", default=None)
_lock = threading.Lock()
_owners: dict[socket.socket, Deadline] = {}
"""The block that used each socket last. A kept connection passes from one block to another."""
_watchdog: threading.Thread | None = None
_lookups: dict[str, Future[Any]] = {}
_system_getaddrinfo = socket.getaddrinfo


@contextmanager
def within(seconds: float) -> Iterator[Deadline]:
    """Ends the block's I/O after this time, or sooner if an enclosing block ends sooner.

    An enclosing block takes the sockets over afterwards.
    """
    outer, deadline = _current.get(), Deadline(time.monotonic() + min(seconds, seconds_left()))
    token = _current.set(deadline)
    try:
        yield deadline
    finally:
        _current.reset(token)
        with _lock:
            for each in [each for each, owner in _owners.items() if owner is deadline]:
                if outer:
                    _owners[each] = outer
                else:
                    del _owners[each]


def seconds_left() -> float:
    """The time that this thread's block has left. Outside a block it is NO_LIMIT."""
    deadline = _current.get()
    return max(deadline.ends_at - time.monotonic(), 0) if deadline else NO_LIMIT


def halfway() -> float:
    """The `time.monotonic()` at which half of the time that is left now will have passed."""
    return time.monotonic() + seconds_left() / 2


def raise_if_cut() -> None:
    """Call this after reading a reply, since a socket that was shut down gives a normal EOF."""
    if (deadline := _current.get()) and deadline.was_cut:
        raise TimeoutError


def _on_audit_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _EVENTS or not (deadline := _current.get()):
        return
    if event == "socket.__new__":
        _watch(arguments[0], deadline)
    elif not seconds_left():
        raise TimeoutError
    elif event != "socket.connect":
        connection, data = arguments
        _watch(connection.sock, deadline)
        # A proxy's tunnel carries nothing of the request yet.
        deadline.has_sent |= not (isinstance(data, bytes) and data.startswith(b"CONNECT "))


def _watch(sock: object, deadline: Deadline) -> None:
    global _watchdog
    if not isinstance(sock, socket.socket):  # TLS within TLS wraps a socket of ours.
        sock = getattr(sock, "socket", None)
    if isinstance(sock, socket.socket):
        with _lock:
            _owners[sock] = deadline
            if not (_watchdog and _watchdog.is_alive()):
                _watchdog = threading.Thread(target=_cut_overdue, name="deadlines", daemon=True)
                _watchdog.start()


def _cut_overdue() -> None:
    """The watchdog's loop. It ends when there is no socket to watch."""
    global _watchdog
    while True:
        time.sleep(_WATCH_SECONDS)
        with _lock:
            if not _owners:
                _watchdog = None
                return
            now = time.monotonic()
            for sock, deadline in _owners.items():
                if now >= deadline.ends_at:
                    deadline.was_cut = True
                    # SSLSocket.shutdown would drop the TLS state that the other thread is using.
                    with suppress(OSError):
                        socket.socket.shutdown(sock, socket.SHUT_RDWR)


def _getaddrinfo(*arguments: Any, **options: Any) -> Any:
    """Looks a name up in another thread, because the system's resolver cannot be interrupted.

    Equal look-ups share a thread, so a dead name server holds only one thread for each name.
    """
    if not _current.get() or (arguments and str(arguments[0]).replace(".", "").isdecimal()):
        return _system_getaddrinfo(*arguments, **options)
    key = repr((arguments, options))

    def look_up(answer: Future[Any]) -> None:
        try:
            answer.set_result(_system_getaddrinfo(*arguments, **options))
        except Exception as error:
            answer.set_exception(error)
        with _lock:
            del _lookups[key]

    with _lock:
        if not (lookup := _lookups.get(key)):
            lookup = Future()
            threading.Thread(target=look_up, args=[lookup], name="lookup", daemon=True).start()
            _lookups[key] = lookup
    return list(lookup.result(seconds_left()))


sys.addaudithook(_on_audit_event)
socket.getaddrinfo = _getaddrinfo
