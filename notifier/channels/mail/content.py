"""The MIME form of a message: all of a mail but the headers that differ from batch to batch."""

import logging
import re
import secrets
from base64 import encodebytes
from email.header import Header
from functools import lru_cache
from html import escape

from notifier.alerting.section import Section
from notifier.base.logs import about, where
from notifier.messages.bulletin import render_bulletin
from notifier.messages.model import Message

log = logging.getLogger(__name__)

ANY_LINK = f"https://{secrets.token_hex(16)}.invalid"
"""Holds the place of a reader's answer link. No telegram or step can guess it."""
_BLOCK = 57 * 16
"""The bytes of 16 whole lines of base64."""


def header(name: str, value: str) -> str:
    """One header, in ASCII, whatever line ends the value held."""
    value = re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029]+", " ", value)
    if not value.isascii() or "=?" in value:
        value = Header(value, "utf-8", header_name=name).encode(linesep="\r\n")
    return f"{name}: {value}\r\n"


class Content:
    """Drawn and rendered once, for any number of readers who differ only in their link."""

    def __init__(self, message: Message, section: Section | None) -> None:
        self._head = f"{header('Subject', message.title)}MIME-Version: 1.0\r\n".encode()
        self._text = message.body.replace("\n", "\r\n").encode()
        self._html, self._pictures = b"", []
        try:
            if bulletin := render_bulletin(message, section):
                self._html = bulletin.html.encode()
                self._pictures = [_picture(*each) for each in bulletin.pictures.items()]
        except Exception as error:  # The plain text says all that is needed to act.
            log.error("no HTML part: %s", where(error), extra=about(message.telegram))

    def mime(self, link: str = "") -> bytes:
        """With `link` wherever the message had ANY_LINK."""
        # The email package would take several times as long as drawing the pictures does.
        blank = ANY_LINK.encode()
        content = _leaf("text/plain; charset=utf-8", self._text.replace(blank, link.encode()))
        if self._html:
            html = _leaf(
                "text/html; charset=utf-8", self._html.replace(blank, escape(link).encode())
            )
            if self._pictures:
                html = _multipart('related; type="text/html"', html, *self._pictures)
            content = _multipart("alternative", content, html)
        return self._head + content


def mime_content(message: Message, section: Section | None) -> bytes:
    return Content(message, section).mime()


def _picture(name: str, png: bytes) -> bytes:
    headers = f'Content-ID: <{name}>\r\nContent-Disposition: inline; filename="{name}"\r\n'
    return headers.encode() + _leaf("image/png", png)


def _leaf(content_type: str, data: bytes) -> bytes:
    headers = f"Content-Type: {content_type}\r\nContent-Transfer-Encoding: base64\r\n\r\n"
    blocks = (data[first : first + _BLOCK] for first in range(0, len(data), _BLOCK))
    return headers.encode() + b"".join(map(_base64, blocks))


@lru_cache(maxsize=1024)
def _base64(block: bytes) -> bytes:
    """Mails that differ only in their link have most blocks in common."""
    return encodebytes(block).replace(b"\n", b"\r\n")


def _multipart(subtype: str, *parts: bytes) -> bytes:
    boundary = f"=_{subtype.partition(';')[0]}"  # No line of base64 can hold it.
    head = f'Content-Type: multipart/{subtype};\r\n boundary="{boundary}"\r\n\r\n'
    body = b"".join(f"--{boundary}\r\n".encode() + part + b"\r\n" for part in parts)
    return head.encode() + body + f"--{boundary}--\r\n".encode()
