"""One SMTP connection. Unlike smtplib's own steps, each of these keeps the server's words."""

import smtplib
import ssl
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from notifier.base import deadline
from notifier.channels.mail.addresses import wire_form

_KEPT_SECONDS = 3
"""How long a kept connection has to show that it still works."""
_PIPELINED = 20
"""The most recipients that are offered before their replies are read."""


@dataclass(frozen=True)
class Server:
    host: str
    port: int
    tls: ssl.SSLContext | None
    starts_in_tls: bool
    own_name: str
    timeout: float
    user: str | None
    password: str | None


class NoStartTlsError(smtplib.SMTPException):
    pass


class NoLoginError(smtplib.SMTPException):
    """The server offers none, or none by password."""


class Connection(smtplib.SMTP):
    """Every step raises OSError, of which smtplib's errors are a kind."""

    def __init__(self, server: Server) -> None:
        super().__init__(local_hostname=server.own_name, timeout=server.timeout)
        self._server = server
        self._host = server.host  # What smtplib checks the certificate against.
        self._login_refusal: OSError | None = None
        self.awaits_verdict = False
        """The server has been sent a whole mail, and has not yet said whether it takes it."""
        self._is_quick = self._has_sent_ahead = False

    def begin(self, sender: str) -> None:
        """Connects, and starts the first transaction."""
        server = self._server
        _require(self.connect(server.host, server.port), 220)
        self._greet()
        if server.tls and not server.starts_in_tls:
            if not self.has_extn("starttls"):
                raise NoStartTlsError
            self.starttls(context=server.tls)
            self._greet()
        if server.user and server.password:
            self._log_in(server.user, server.password)
        _require(self.docmd("MAIL", f"FROM:<{sender}>"))

    def begin_again(self, sender: str, recipients: Sequence[str]) -> None:
        """Starts a transaction on a kept connection, which a server or firewall may have cut.

        For one recipient, RCPT and DATA go ahead in the same write, which halves the round trips.
        A server may then hold back all three replies, so it must have shown that it is quick.
        """
        self._has_sent_ahead = len(recipients) == 1 and self._is_quick
        ahead = f"{_rcpt(recipients[0])}DATA\r\n" if self._has_sent_ahead else ""
        with deadline.within(min(_KEPT_SECONDS, self._server.timeout)):
            self.send(f"MAIL FROM:<{sender}>\r\n{ahead}")
            _require(self.getreply())
        # A socket's time-out triples the system calls, so such a mail has only the deadline.
        self._allow(None if ahead else self._server.timeout)

    def offer(
        self, recipients: Sequence[str], is_enough: Callable[[], bool]
    ) -> Iterator[tuple[str, int, bytes]]:
        """Gives each recipient with the server's reply, until `is_enough`.

        On a slow server it also stops early, to leave time for the mail to those who were taken.
        """
        started, stop_at = time.monotonic(), deadline.halfway()
        most = _PIPELINED if self.has_extn("pipelining") else 1
        done, room = 0, 1
        while not is_enough() and (group := recipients[done : done + room]):
            if not self._has_sent_ahead:
                self.send("".join(map(_rcpt, group)))
            for recipient in group:
                yield recipient, *self.getreply()
            done, now = done + len(group), time.monotonic()
            seconds_each = max(now - started, 1e-6) / done
            room = int(min(max(stop_at - now, 0) / seconds_each, most))
            self._is_quick = most > 1 and seconds_each < _KEPT_SECONDS / 3

    def hand_over(self, mail: bytes) -> None:
        _require(self.getreply() if self._has_sent_ahead else self.docmd("DATA"), 354)
        self.send(mail.replace(b"\r\n.", b"\r\n..") + b".\r\n")
        self.awaits_verdict = True
        # The server gets all the time that is left, since a retry may now be a second copy.
        self._allow(None)
        reply = self.getreply()
        self.awaits_verdict = False
        _require(reply)

    def getreply(self) -> tuple[int, bytes]:
        try:
            return super().getreply()
        finally:
            deadline.raise_if_cut()

    def _get_socket(self, *where: Any) -> Any:
        """smtplib's hook for TLS from the first byte."""
        plain = super()._get_socket(*where)  # type: ignore[misc]
        if self._server.tls and self._server.starts_in_tls:
            return self._server.tls.wrap_socket(plain, server_hostname=self._host)
        return plain

    def _greet(self) -> None:
        reply = self.ehlo()
        with suppress(smtplib.SMTPServerDisconnected):
            if reply[0] >= 500 and self.helo()[0] == 250:
                return
        _require(reply)

    def auth(self, *arguments: Any, **options: Any) -> tuple[int, bytes]:
        try:
            return super().auth(*arguments, **options)
        except smtplib.SMTPAuthenticationError as refusal:
            self._login_refusal = self._login_refusal or refusal
            raise

    def _log_in(self, user: str, password: str) -> None:
        try:
            self.login(user, password)
        except OSError as error:
            # smtplib tries each mechanism, and a server may hang up after refusing the first.
            if self._login_refusal:
                raise self._login_refusal from None
            if type(error) in (smtplib.SMTPException, smtplib.SMTPNotSupportedError):
                raise NoLoginError from None
            raise

    def _allow(self, seconds: float | None) -> None:
        if self.sock and self.sock.gettimeout() != seconds:
            self.sock.settimeout(seconds)


def _rcpt(recipient: str) -> str:
    return f"RCPT TO:<{wire_form(recipient)}>\r\n"


def _require(reply: tuple[int, bytes], code: int = 250) -> None:
    if reply[0] != code:
        raise smtplib.SMTPResponseException(*reply)
