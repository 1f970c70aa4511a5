"""Refuses every address but loopback. On PYTHONPATH, it guards the tests' child processes too."""

import sys

_LOOPBACK = ("127.0.0.1", "::1", "localhost", "", None)


def _guard(event, arguments):
    if event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    if (host.decode() if isinstance(host, bytes) else host) not in _LOOPBACK:
        raise PermissionError(1, f"the tests may not reach {host}")


sys.addaudithook(_guard)
