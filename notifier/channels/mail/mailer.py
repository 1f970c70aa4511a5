"""What every route for mail shares: addresses, headers, content and batches."""

import re
import threading
import time
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from email.header import Header
from email.utils import formataddr, formatdate
from functools import lru_cache

from notifier.base.errors import InputError
from notifier.base.words import tr
from notifier.channels.mail.addresses import address, domain, wire_form
from notifier.channels.mail.content import ANY_LINK, Content, header
from notifier.channels.narrowing import Refused, narrow
from notifier.channels.transport import Outcome, SendRequest, Transport
from notifier.settings import Settings

Results = dict[str, Outcome | Refused]

_OUR_HEADERS = ("from", "to", "cc", "bcc", "subject", "date", "message-id", "mime-version")
_CONTENTS_KEPT = 64


@dataclass(frozen=True)
class Letterhead:
    """What a channel's URL says of all its mails."""

    sender: str
    name: str = ""
    to: Sequence[str] = ()
    """For a destination that lists nobody."""
    copies: Sequence[str] = ()
    reply_to: Sequence[str] = ()
    headers: Mapping[str, str] = field(default_factory=dict)

    def lines(self) -> str:
        name = " ".join(self.name.split()) or "洪水予報通知"
        if name.isascii():
            sender = formataddr((name, self.sender))
        else:
            words = Header(name, "utf-8", header_name="From").encode(linesep="\r\n")
            sender = f"{words}\r\n <{self.sender}>"
        lines = [f"From: {sender}\r\n", header("Auto-Submitted", "auto-generated")]
        if self.reply_to:
            lines.append(header("Reply-To", ", ".join(self.reply_to)))
        for name, value in self.headers.items():
            if re.fullmatch(r"[\w-]+", name, re.ASCII) and name.lower() not in _OUR_HEADERS:
                lines.append(header(name, value))
        return "".join(lines)


class Mailer(Transport):
    kind = provider = "mail"

    def __init__(self, settings: Settings, letterhead: Letterhead) -> None:
        self._settings, self._letterhead = settings, letterhead
        self._head = letterhead.lines()
        self._contents: OrderedDict[object, Content] = OrderedDict()
        self._composing = threading.Lock()

    def recipients(self, listed: str | None) -> tuple[str, ...]:
        wanted = [listed] if listed else self._letterhead.to
        if not wanted:
            raise InputError(tr("e-mail needs an address, as in `mail: someone@example.jp`"))
        return tuple(map(address, [*wanted, *self._letterhead.copies]))

    def batch_size(self, recipient: str) -> int:
        return self._settings.mail_batch_size

    def remarks(self, recipient: str | None = None) -> list[str]:
        doubtful = self._letterhead.sender if recipient is None else recipient
        if not doubtful or "." in domain(doubtful):
            return []
        return [tr("{address} has no dot after the @; is its end missing?", address=doubtful)]

    def _deliver(self, request: SendRequest) -> dict[str, Outcome]:
        content = self._content(request).mime(request.link)
        return narrow(request.recipients, lambda _, some: self._submit(request, some, content))

    def _submit(self, request: SendRequest, recipients: list[str], content: bytes) -> Results:
        """Hands the mail over for these of the request's recipients."""
        raise NotImplementedError

    def _mail(self, request: SendRequest, addressing: str, content: bytes) -> bytes:
        """`addressing` is a whole To or Bcc header."""
        message_id = f"Message-ID: <{request.key}@{domain(self._letterhead.sender)}>\r\n"
        return f"{self._head}{addressing}{message_id}{_date(int(time.time()))}".encode() + content

    def _content(self, request: SendRequest) -> Content:
        """Made once for all of a message's readers, and so without any reader's link."""
        message, link = request.message, request.link and ANY_LINK
        version = message.id, message.is_question, request.late, request.recap, link
        with self._composing:
            if version not in self._contents:
                text = message.as_sent(late=request.late, recap=request.recap, link=link)
                self._contents[version] = Content(text, request.section)
                if len(self._contents) > _CONTENTS_KEPT:
                    self._contents.popitem(last=False)
            return self._contents[version]


@lru_cache(maxsize=1)
def _date(second: int) -> str:
    return header("Date", formatdate(second, localtime=True))


def to_header(recipient: str) -> str:
    return f"To: {wire_form(recipient)}\r\n"


def without_addresses(words: str, recipients: Sequence[str]) -> str:
    """A server's words, so that one cause sums up many recipients and shows none to another."""
    spellings = {form for each in recipients for form in (each, wire_form(each))}
    pattern = "|".join(map(re.escape, sorted(spellings, key=len, reverse=True)))
    return re.sub(rf"(?<![\w.+-])({pattern})(?![\w-]|\.\w)", "…", words, flags=re.I)
