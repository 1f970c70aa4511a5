"""E-mail over kept SMTP connections, in batches, with a result for each recipient."""

import smtplib
import socket
from contextlib import suppress
from dataclasses import replace
from queue import Empty, LifoQueue
from typing import Any

from apprise.plugins.email import NotifyEmail
from apprise.plugins.email.common import SecureMailMode

from notifier.base import deadline, net
from notifier.base.errors import InputError, quoted, scrub
from notifier.base.values import digest
from notifier.base.words import tr
from notifier.channels.mail import refusals
from notifier.channels.mail.addresses import domain
from notifier.channels.mail.connection import Connection, NoLoginError, NoStartTlsError, Server
from notifier.channels.mail.mailer import Letterhead, Mailer, Results, to_header, without_addresses
from notifier.channels.narrowing import Refused
from notifier.channels.stock import ASSET
from notifier.channels.transport import (
    ACCEPTED,
    Attempt,
    Outcome,
    SendRequest,
    Transport,
    without_links,
)
from notifier.settings import Settings

_MICROSOFT_HOSTS = ("smtp.office365.com", "smtp-mail.outlook.com")
_MICROSOFT_CONNECTIONS = 3
_ERRORS_A_CONNECTION = 10
"""After so many Postfix takes a second over each reply, and after twice as many it hangs up."""
_HANG_UPS_A_BATCH = 3
"""After this many hang-ups on a first recipient, the recipients are not the server's reason."""


class Mail(Mailer, NotifyEmail):
    def __init__(self, settings: Settings, own_name: str = "", **options: Any) -> None:
        NotifyEmail.__init__(self, **options)
        name, sender = self.from_addr
        letterhead = Letterhead(
            sender=sender,
            name=name if isinstance(name, str) and name != self.app_id else "",
            to=[each for _, each in self.targets] if options.get("targets") or self.user else (),
            copies=sorted(self.cc | self.bcc),
            reply_to=sorted(self.reply_to),
            headers=self.headers,
        )
        Mailer.__init__(self, settings, letterhead)
        self.threads = settings.mail_connections
        if self.smtp_host.lower() in _MICROSOFT_HOSTS:
            self.threads = min(self.threads, _MICROSOFT_CONNECTIONS)
        self._own_name = own_name or _machine_name() or domain(sender)
        self._idle: LifoQueue[Connection] = LifoQueue()

    @classmethod
    def from_url(cls, url: str, settings: Settings) -> Transport | None:
        options = cls.parse_url(url)
        if options.get("pgp_mode"):
            return None
        query = options["qsd"]
        name, sender = (cls.unquote(query.get(key, "")) for key in ("name", "from"))
        if "@" in sender and name and "<" not in name:
            # apprise encodes the name, and then cannot read back more than a dozen kanji.
            plain_name = name.translate(dict.fromkeys(map(ord, "\"':"), " "))
            options["from_addr"] = f"{plain_name} <{sender.rpartition('<')[2].strip('> ')}>"
        if options.get("port") == 465 and options["secure"]:
            options.setdefault("secure_mode", SecureMailMode.SSL)
        own_name = query.get("ehlo", "")
        if not own_name.isascii() or not own_name.isprintable() or " " in own_name:
            raise InputError(tr("ehlo= must be a host name, as in host.example.jp"))
        mail = cls(settings, own_name, **options, asset=ASSET)
        if not f"{mail.user}{mail.password}".isascii():
            raise InputError(tr("the SMTP user or password holds a character that is not ASCII"))
        return mail

    def server(self) -> str:
        return digest(self.smtp_host, self.port)

    def remarks(self, recipient: str | None = None) -> list[str]:
        remarks = super().remarks(recipient)
        if recipient is not None:
            return remarks
        if self.password and self.secure_mode == SecureMailMode.INSECURE:
            remarks.append(tr("the password is sent without TLS; begin the URL with mailtos://"))
        elif self.password and not self.verify_certificate:
            remarks.append(tr("with verify=no, anyone who poses as the server gets the password"))
        if self.password and self.smtp_host.lower() in _MICROSOFT_HOSTS:
            remarks.append(
                tr("Microsoft is ending SMTP by password; use microsoft365:// (docs/mail.md)")
            )
        for each in self.invalid_targets:
            remarks.append(tr("{text} is not an e-mail address", text=quoted(each)))
        return remarks

    def _submit(self, request: SendRequest, recipients: list[str], content: bytes) -> Results:
        """Sends in as many transactions as it takes. Whoever a server cuts off goes in the next."""
        first, *others = request.recipients
        to = "To: undisclosed-recipients:;\r\n" if others else to_header(first)
        mail = self._mail(request, to, content)
        results: Results = {}
        room, attempt = len(recipients), Attempt()
        hung_up_on: dict[str, Outcome] = {}
        while waiting := [each for each in recipients if each not in results]:
            if results and (untried := attempt.untried()):
                return dict.fromkeys(waiting, untried) | results
            try:
                smtp = self._begin(waiting[:room])
            except OSError as error:
                return dict.fromkeys(waiting, self._sort(error, "begin", request)) | results
            taken: list[str] = []
            settled = len(results)
            try:
                may_go_on = self._address(smtp, request, waiting[:room], taken, results)
            except OSError as error:
                smtp.close()
                outcome = self._sort(error, "recipient", request)
                if taken and len(results) == settled:
                    room = len(taken)
                elif len(results) == settled:
                    results[waiting[0]] = outcome
                    if isinstance(outcome, Outcome):
                        hung_up_on[waiting[0]] = replace(outcome, throttled=False)
                if len(hung_up_on) == _HANG_UPS_A_BATCH or _is_time_out(error):
                    return dict.fromkeys(waiting, outcome) | results
                continue
            if may_go_on and taken:
                results |= dict.fromkeys(taken, self._hand_over(smtp, request, mail))
                room = len(recipients)
                results |= hung_up_on  # The server takes others, so those 421s were no throttling.
            else:
                smtp.close()  # Only a mail that it accepts makes a server forget our errors.
            for result in list(results.values())[settled:]:
                if isinstance(result, Outcome):
                    attempt.note(result)
        return results

    def _begin(self, recipients: list[str]) -> Connection:
        """A connection on which MAIL FROM has been accepted."""
        with suppress(Empty):
            smtp = self._idle.get_nowait()
            with suppress(OSError):
                smtp.begin_again(self._letterhead.sender, recipients)
                return smtp
            smtp.close()
        is_plain = self.secure_mode == SecureMailMode.INSECURE
        server = Server(
            host=self.smtp_host,
            port=self.port,
            tls=None if is_plain else net.tls_context(self.verify_certificate),
            starts_in_tls=self.secure_mode == SecureMailMode.SSL,
            own_name=self._own_name,
            timeout=self._settings.send_timeout_seconds,
            user=self.user,
            password=self.password,
        )
        smtp = Connection(server)
        try:
            smtp.begin(self._letterhead.sender)
        except BaseException:
            smtp.close()
            raise
        return smtp

    def _address(
        self,
        smtp: Connection,
        request: SendRequest,
        offered: list[str],
        taken: list[str],
        into: Results,
    ) -> bool:
        """Notes who is taken and who is refused. False if a new connection would be quicker."""
        errors, throttled = 0, list[str]()
        for recipient, code, words in smtp.offer(offered, lambda: bool(throttled)):
            if code in (250, 251):
                taken.append(recipient)
                continue
            said = self._said(code, words, request)
            if code == 421 and (taken or not refusals.asks_to_slow_down(said)):
                raise smtplib.SMTPResponseException(code, words)
            if refusals.asks_to_slow_down(said):
                throttled.append(recipient)
            elif taken and refusals.may_mean_full(said):
                continue
            into[recipient], errors = refusals.sort(said, "recipient"), errors + 1
            if throttled and not taken:
                return False
            # A server that throttles gets no new connection, so those it took need this one.
            if errors == _ERRORS_A_CONNECTION and not throttled:
                return False
        return True

    def _hand_over(self, smtp: Connection, request: SendRequest, mail: bytes) -> Outcome | Refused:
        try:
            smtp.hand_over(mail)
        except OSError as error:
            smtp.close()
            result = self._sort(error, "data", request)
            if isinstance(result, Outcome) and smtp.awaits_verdict:
                return replace(result, perhaps_arrived=True)
            return result
        self._idle.put(smtp)
        return ACCEPTED

    def _sort(self, error: OSError, step: refusals.Step, request: SendRequest) -> Outcome | Refused:
        if isinstance(error, smtplib.SMTPResponseException):
            return refusals.sort(self._said(error.smtp_code, error.smtp_error, request), step)
        if isinstance(error, NoStartTlsError):
            return Outcome("blocked", tr("the SMTP server offers no STARTTLS; check its port"))
        if isinstance(error, NoLoginError):
            cause = tr("the SMTP server offers no login by password; it may want mailtos://")
            return Outcome("blocked", cause)
        if isinstance(error, smtplib.SMTPServerDisconnected) and not error.__context__:
            return Outcome("retry", tr("the SMTP server hung up"))
        return Outcome("retry", net.describe(error) if deadline.seconds_left() else tr("timed out"))

    def _said(self, code: int, words: bytes | str, request: SendRequest) -> str:
        text = words.decode(errors="replace") if isinstance(words, bytes) else words
        text = without_addresses(f"{code} {text}", list(request.recipients))
        return scrub(without_links(text), [self.password])


def _is_time_out(error: OSError) -> bool:
    """smtplib reports a time-out as a hang-up, with the time-out as its context."""
    return isinstance(error, TimeoutError) or isinstance(error.__context__, TimeoutError)


def _machine_name() -> str:
    """For EHLO, if it is a full name. smtplib would ask the DNS on every connection."""
    name = socket.gethostname()
    is_full = "." in name and not name.endswith((".local", ".localdomain"))
    return name if is_full and name.isascii() else ""
