"""An SMTP server on loopback that can be told to misbehave."""

import asyncio
from collections import defaultdict, deque
from email import message_from_bytes, policy
from functools import cached_property

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.support.waiting import free_port

SMTP_PASSWORD = "p@ss#w%41rd/:?&+= secret"
_MOST_RECIPIENTS = 100


class Mail:
    def __init__(self, envelope, peer):
        self.recipients, self.raw, self.peer = envelope.rcpt_tos, envelope.content, peer

    @cached_property
    def parsed(self):
        return message_from_bytes(self.raw, policy=policy.default)

    def part(self, subtype):
        return self.parsed.get_body((subtype,)).get_content().replace("\r\n", "\n")


class Smtp:
    """`refusals` holds replies to RCPT by address, and `script` replies to DATA."""

    def __init__(self, **options):
        self.mails, self.attempts, self.logins = [], [], []
        self.refusals, self.script = defaultdict(deque), deque()
        self.hangs, self.latency = False, 0
        self.port = free_port()
        self._controller = Controller(
            self,
            "127.0.0.1",
            self.port,
            server_hostname="localhost",
            ready_timeout=30,
            authenticator=self._authenticate,
            auth_require_tls=False,
            **options,
        )
        self._controller.start()
        self.url = f"mailto://127.0.0.1:{self.port}?from=bousai@example.jp"

    def close(self):
        self.hangs = False
        self._controller.stop()

    def to(self, address):
        return [mail for mail in self.mails if address in mail.recipients]

    def titles(self, address):
        return [mail.parsed["Subject"] for mail in self.to(address)]

    def _authenticate(self, _server, _session, _envelope, _mechanism, login):
        self.logins.append(login.password.decode())
        return AuthResult(success=self.logins[-1] == SMTP_PASSWORD, handled=False)

    async def handle_EHLO(self, _server, session, _envelope, hostname, lines):  # noqa: N802
        session.host_name = hostname
        return [*lines[:-1], "250-PIPELINING", lines[-1]]

    async def handle_RCPT(self, _server, _session, envelope, address, _options):  # noqa: N802
        if self.refusals[address]:
            return self.refusals[address].popleft()
        if len(envelope.rcpt_tos) >= _MOST_RECIPIENTS:
            return "452 too many recipients"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, _server, session, envelope):  # noqa: N802
        self.attempts.append(mail := Mail(envelope, session.peer))
        while self.hangs:
            await asyncio.sleep(0.02)
        if self.script:
            return self.script.popleft()
        self.mails.append(mail)
        await asyncio.sleep(self.latency)
        return "250 OK"
