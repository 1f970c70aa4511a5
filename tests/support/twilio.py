"""Twilio's messages and calls, and the people at the other end."""

import hmac
import re
from base64 import b64encode
from collections import defaultdict, deque
from contextlib import closing
from dataclasses import dataclass, field
from email.utils import format_datetime
from unittest.mock import patch
from urllib.parse import quote, urlsplit
from uuid import uuid4

from lxml import etree

from notifier.base import clock, net
from notifier.channels.twilio import calls
from tests.support.web import WebServer

ACCOUNT, AUTH_TOKEN, OWN_NUMBER = (
    "AC" + "0123456789abcdef" * 2,
    "5ec2e7" * 5 + "00",
    "+815012345678",
)
SMS_URL = f"twilio://{ACCOUNT}:{AUTH_TOKEN}@{OWN_NUMBER}"
CALL_URL = f"{SMS_URL}?method=call"
SENDERS = ("CityBousai", "MG" + "0123456789abcdef" * 2)
_LOGIN = "Basic " + b64encode(f"{ACCOUNT}:{AUTH_TOKEN}".encode()).decode()


def signature(url, form):
    signed = url + "".join(name + value for name, value in sorted(form.items()))
    return b64encode(hmac.digest(AUTH_TOKEN.encode(), signed.encode(), "sha1")).decode()


def spoken(twiml):
    """What is heard. Twilio skips a <Say> that is too long (its warning 13521)."""
    said = etree.fromstring(twiml).xpath("//Say/text()")
    return "".join(it for it in said if len(quote(it)) <= 4500 and len(it.encode()) <= 3000)


@dataclass
class Call:
    to: str
    twiml: str
    status: str
    sid: str = field(default_factory=lambda: f"CA{uuid4().hex}")
    created: str = field(default_factory=lambda: format_datetime(clock.now()))

    @property
    def script(self):
        return spoken(self.twiml)

    @property
    def action(self):
        return etree.fromstring(self.twiml).xpath("string(//Gather/@action)")

    def pick_up(self):
        self.status = "in-progress"

    def press(self, key, via=None):
        """Returns the reply to Twilio's post. `via` is where the public URL really leads."""
        self.pick_up()
        form = {"AccountSid": ACCOUNT, "CallSid": self.sid, "To": self.to, "Digits": key}
        url = via + urlsplit(self.action).path if via else self.action
        headers = {"X-Twilio-Signature": signature(self.action, form)}
        reply = net.request("POST", url, headers=headers, form=form)
        self.status = "completed"
        return reply

    @property
    def resource(self):
        return {"sid": self.sid, "to": self.to, "status": self.status, "date_created": self.created}


class Twilio(WebServer):
    """A call's status is the next of its number's `fates`, or else `fate`.

    With "ringing", it rings until the test picks it up or sets its status. An SMS is queued,
    and when asked about has the next of `text_fates`, a status and an error code, or is delivered.
    """

    def __init__(self):
        self.calls, self.texts = [], defaultdict(list)
        self.fates, self.fate = defaultdict(deque), "completed"
        self.invalid_numbers, self.text_fates, self.messages = set(), deque(), {}
        super().__init__()

    @classmethod
    def at(cls, site, *, redials=False):
        """Gives the site the channels `phone` and `sms`.

        Most stories press no key and count one call a message. Only with `redials` is a call that
        brings no key dialled again, as it is in earnest.
        """
        if not redials:
            site.enter_context(patch.object(calls, "CALLS_FOR_A_KEY", 1))
        server = site.enter_context(closing(cls()))
        site.set(twilio_api_url=server.url)
        site.channels |= {"phone": CALL_URL, "sms": SMS_URL}
        return server

    def calls_to(self, number):
        return [call for call in self.calls if call.to == number]

    def serve(self, request):
        if request.headers["Authorization"] != _LOGIN:
            return _error(401, 20003, "Authenticate")
        path = urlsplit(request.path).path.removeprefix(f"/2010-04-01/Accounts/{ACCOUNT}/")
        form = request.form
        if (request.method, path) == ("GET", "Calls.json"):
            return 200, {"calls": [call.resource for call in self.calls_to(form["To"])[::-1]]}
        if path in ("Calls.json", "Messages.json"):
            return self._create(form)
        if message := self.messages.get(path.removeprefix("Messages/").removesuffix(".json")):
            return 200, message
        for call in self.calls:
            if path == f"Calls/{call.sid}.json":
                call.status = form.get("Status", call.status)
                return 200, call.resource
        return _error(404, 20404, f"The requested resource {request.path} was not found")

    def _create(self, form):
        to = form["To"]
        if not re.fullmatch(r"(whatsapp:)?\+[1-9]\d{7,14}", to) or to in self.invalid_numbers:
            return _error(400, 21211, f"The 'To' number {to} is not a valid phone number.")
        is_named = "Body" in form and form.get("From", form.get("MessagingServiceSid")) in SENDERS
        if not (is_named or form["From"].endswith(OWN_NUMBER)):
            return _error(400, 21210, "The source phone number provided is not yet verified")
        if len(form.get("Body", "")) > 1600 or len(form.get("Twiml", "")) > 4000:
            return _error(400, 21617, "The body exceeds the character limit")
        if "Body" in form:
            self.texts[to].append(form["Body"])
            status, code = self.text_fates.popleft() if self.text_fates else ("delivered", None)
            sid = f"SM{uuid4().hex}"
            self.messages[sid] = {"sid": sid, "status": status, "error_code": code}
            return 201, {"sid": sid, "status": "queued", "error_code": None}
        fate = self.fates[to].popleft() if self.fates[to] else self.fate
        self.calls.append(call := Call(to, form["Twiml"], fate))
        return 201, call.resource | {"status": "queued"}


def _error(status, code, message):
    return status, {"code": code, "message": message, "status": status}
