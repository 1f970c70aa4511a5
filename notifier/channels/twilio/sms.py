"""Sends an SMS through Twilio, and follows it to the carrier's receipt."""

from typing import Any

from notifier.base import net
from notifier.base.errors import scrub
from notifier.base.words import tr
from notifier.channels.phone import sms_body
from notifier.channels.transport import (
    ACCEPTED,
    Outcome,
    SendRequest,
    Transport,
    short_form_remark,
)
from notifier.channels.twilio.account import (
    ACCOUNT_FAULTS,
    ATTEMPTS,
    NO_ROOM,
    STUCK_SECONDS,
    Twilio,
    is_not_found,
    sid_of,
)
from notifier.channels.twilio.calls import Calls
from notifier.channels.twilio.progress import TwilioProgress
from notifier.settings import Settings

_RECEIPT_SECONDS = 270
"""An SMS is followed for this long, which leaves the carrier time after Twilio's queue."""
_MAY_PASS = (30003, 30008, 30017)
"""The phone is off or out of range, the carrier gives no reason, or its network is congested."""


class Sms(Twilio):
    """An SMS is `pending` until the carrier has delivered it."""

    @classmethod
    def from_url(cls, url: str, settings: Settings) -> Transport | None:
        options = cls.parse_url(url)
        # Taken from the URL afresh: apprise drops a bad number in silence.
        numbers = [*cls.split_path(options["fullpath"]), *options["qsd"].get("to", "").split(",")]
        options["targets"] = [number for number in numbers if number.strip()]
        is_call = options.get("method", "").lower().startswith("c")
        return (Calls if is_call else Sms)(settings, **options)

    def remarks(self, recipient: str | None = None) -> list[str]:
        return [] if recipient else [short_form_remark()]

    def _send(self, request: SendRequest, number: str, resume_token: str) -> Outcome:
        progress = TwilioProgress.of(resume_token)
        if progress.key != request.key:  # A follow-up's words may change while it is followed.
            progress = TwilioProgress(key=request.key)
        try:
            if progress.sid:
                return self._follow_text(progress)
            reply = self._request("Messages.json", self._text_form(request, number))
        except net.NetworkError as error:
            outcome = Outcome.of_error(error)
        else:
            if sid := sid_of(reply):
                return self._judge_text(progress.started()._replace(sid=sid), reply.json())
            outcome = self._refusal(reply, number)
        # A resume token means that the SMS may have arrived, so a first refusal has none.
        return progress.after(outcome) if resume_token else outcome

    def _text_form(self, request: SendRequest, number: str) -> dict[str, object]:
        message, sender = request.text, number[: number.index("+")] + self._sender
        is_service = len(self._sender) == 34
        return {
            "To": number,
            **({"MessagingServiceSid": self._sender} if is_service else {"From": sender}),
            "Body": f"{message.title}\n{sms_body(message)}",
            "ValidityPeriod": STUCK_SECONDS,
        }

    def _follow_text(self, progress: TwilioProgress) -> Outcome:
        reply = self._request(f"Messages/{progress.sid}.json")
        if sid_of(reply):
            return self._judge_text(progress, reply.json())
        if is_not_found(reply):
            return self._judge_text(progress, {"status": "unknown"})
        return progress.after(self._refusal(reply))

    def _judge_text(self, progress: TwilioProgress, facts: dict[str, Any]) -> Outcome:
        status, code = facts.get("status"), facts.get("error_code")
        if status in ("delivered", "read"):
            return ACCEPTED
        words = scrub(" ".join(str(it) for it in (status, code) if it), [])
        cause = tr("the SMS was not delivered (Twilio says {words})", words=words)
        if status not in ("undelivered", "failed", "canceled"):
            if progress.seconds < _RECEIPT_SECONDS:
                wait = self.poll_seconds * (1 if progress.seconds < 30 else 3)
                return progress.after(Outcome("pending", tr("on its way"), wait))
            if status == "sent":  # The carrier keeps it, so another would only be a second copy.
                cause = tr("the carrier has not confirmed the SMS; the phone may be off")
                return Outcome("failed", cause)
        elif code in ACCOUNT_FAULTS:
            cause = f"{cause}: {tr(ACCOUNT_FAULTS[code])}"
            return progress.afresh().after(Outcome("blocked", cause))
        elif code in NO_ROOM:
            return progress.afresh().after(Outcome("retry", cause))
        elif code not in _MAY_PASS:
            return Outcome("failed", cause)
        if progress.attempt >= ATTEMPTS:
            return Outcome("failed", cause)
        return progress.afresh(1).after(Outcome("retry", cause, self.pause_seconds))
