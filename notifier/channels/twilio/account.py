"""What SMS and calls share: the account, its numbers, its requests and their refusals."""

import hmac
import re
from base64 import b64encode
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlsplit

from apprise.plugins.twilio import NotifyTwilio

from notifier.base import net
from notifier.base.errors import InputError, scrub
from notifier.base.words import phrase, tr
from notifier.channels.phone import SENDER_NAME, international
from notifier.channels.transport import (
    Outcome,
    SendRequest,
    Transport,
    Verdict,
    one_by_one,
)
from notifier.settings import Settings

ATTEMPTS = 3
STUCK_SECONDS = 180
"""Twilio would keep a call or an SMS in its queue for hours, and send it when it is old news."""
_WHATSAPP = re.compile(r"\s*w\w*\s*:", re.I)
_ORDINARY_JAPANESE = re.compile(r"\+81(?!120|570|800|990)")
# The codes that fault the account or its own number, though they come with a 400.
ACCOUNT_FAULTS = {
    **dict.fromkeys((10001, 10005, 30002), phrase("check the Twilio account, and its balance")),
    10002: phrase("a trial account cannot do this; upgrade it"),
    20404: phrase("check the account's SID"),
    **dict.fromkeys(
        (21210, 21212, 21606, 21659, 21660), phrase("the number after @ must be the account's own")
    ),
    **dict.fromkeys((21701, 21703, 21704), phrase("check the Messaging Service, and its senders")),
}
_GEO_PERMISSIONS = (21215, 21408)
_ADVICE = {
    **dict.fromkeys(_GEO_PERMISSIONS, phrase("allow this country in Twilio's geo permissions")),
    **dict.fromkeys((21219, 21608), phrase("a trial account reaches verified numbers only")),
    21612: phrase("this sender cannot reach that number; put a name or a US number after @"),
}
NO_ROOM = (10004, 21611, 30001, 30022, 30036)
"""Too many calls at once, or a full or slow queue. Nothing was sent, and it passes."""


class Twilio(Transport, NotifyTwilio):
    """The base of `Sms` and `Calls`, which each take one step in `_send`."""

    provider = "phone"
    poll_seconds = 3.0
    """How often Twilio is asked about a call or an SMS that is under way."""
    pause_seconds = 40.0
    """The pause before a number is called or texted again."""

    def __init__(self, settings: Settings, targets: list[str], **options: Any) -> None:
        source = options.pop("source")
        is_name = bool(SENDER_NAME.fullmatch(source))
        number = international(source) if source[:1] == "0" and not is_name else source
        super().__init__(source="00000" if is_name else number, **options)  # apprise wants digits.
        self._sender = source if is_name else self.source
        if self.method != "call":
            self.provider = "sms"
        elif is_name:
            raise InputError(tr("a call needs the account's own number after @, not a name"))
        self._takes_keys = not self.apikey and settings.public_url_reach != "network"
        self._by_whatsapp = bool(_WHATSAPP.match(source))
        self._listed = tuple(map(self._number, targets))
        self._url = f"{settings.twilio_api_url}/2010-04-01/Accounts/{self.account_sid}"
        self._login = b64encode(f"{self.apikey or self.account_sid}:{self.auth_token}".encode())
        self._timeout = settings.send_timeout_seconds

    def recipients(self, listed: str | None) -> tuple[str, ...]:
        if not (listed or self._listed):
            raise InputError(tr("Twilio needs a number, as in `phone: 090-1234-5678`"))
        return (self._number(listed),) if listed else self._listed

    def server(self) -> str:
        return "twilio"

    def _deliver(self, request: SendRequest) -> dict[str, Outcome]:
        def send(recipient: str) -> Outcome:
            try:
                number = self.recipients(recipient)[0]
                return self._send(request, number, request.recipients[recipient])
            except InputError as error:  # Listed while the URL was unusable, and so unchecked.
                return Outcome("failed", str(error))
            except net.NetworkError as error:
                return Outcome.of_error(error)

        return one_by_one(request, send)

    def is_signed(self, url: str, form: Mapping[str, str], signature: str) -> bool:
        """Whether Twilio posted this form to this public URL. It may add or drop the port."""
        fields, parts = "".join(name + form[name] for name in sorted(form)), urlsplit(url)
        host = re.sub(r":\d+$", "", parts.netloc)
        port = parts.port or (443 if parts.scheme == "https" else 80)
        digests = (
            hmac.digest(self.auth_token.encode(), (each + fields).encode(), "sha1")
            for each in (url.replace(parts.netloc, it, 1) for it in (host, f"{host}:{port}"))
        )
        return any(hmac.compare_digest(b64encode(each), signature.encode()) for each in digests)

    def _number(self, written: str) -> str:
        by_whatsapp = self._by_whatsapp or _WHATSAPP.match(written)
        prefix = "whatsapp:" if by_whatsapp and self.method != "call" else ""
        return prefix + international(written.rpartition(":")[2])

    def _send(self, request: SendRequest, number: str, resume_token: str) -> Outcome:
        raise NotImplementedError

    def _request(self, path: str, form: Mapping[str, object] | None = None) -> net.Reply:
        return net.request(
            "POST" if form else "GET",
            f"{self._url}/{path}",
            headers={"Authorization": f"Basic {self._login.decode()}"},
            form=form,
            timeout=self._timeout,
        )

    def _refusal(self, reply: net.Reply, number: str = "") -> Outcome:
        code, words = reply.json().get("code", ""), reply.json().get("message", "")
        secrets = self.auth_token, self.account_sid, self._login.decode()
        words = scrub(f"{code} {words}", secrets)
        if code in ACCOUNT_FAULTS:
            return Outcome.of_refusal(reply, words, "blocked", tr(ACCOUNT_FAULTS[code]))
        if code in _ADVICE:
            # Without Japan nobody can be reached. One number abroad must not block the others.
            is_general = code in _GEO_PERMISSIONS and _ORDINARY_JAPANESE.match(number)
            verdict: Verdict = "blocked" if is_general else "failed"
            return Outcome.of_refusal(reply, words, verdict, tr(_ADVICE[code]))
        return Outcome.of_refusal(reply, words, "retry" if code in NO_ROOM else None)


def sid_of(reply: net.Reply) -> str:
    """Returns the id by which Twilio confirms that it has the SMS or call, or nothing."""
    sid = str(reply.json().get("sid", ""))
    return sid if reply.status in (200, 201) and sid.isalnum() else ""


def is_not_found(reply: net.Reply) -> bool:
    """Twilio may not yet know of a call or message that it has only just made."""
    return reply.status == 404
