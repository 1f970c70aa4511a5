"""Places a phone call through Twilio, and dials again until it is taken."""

from dataclasses import replace
from email.utils import parsedate_to_datetime
from urllib.parse import urlencode

from notifier.base import net
from notifier.base.errors import scrub
from notifier.base.values import digest
from notifier.base.words import tr
from notifier.channels.transport import (
    ACCEPTED,
    Outcome,
    SendRequest,
)
from notifier.channels.twilio.account import ATTEMPTS, STUCK_SECONDS, Twilio, is_not_found, sid_of
from notifier.channels.twilio.progress import TwilioProgress
from notifier.channels.twilio.twiml import call_twiml

CALLS_FOR_A_KEY = ATTEMPTS
"""Voicemail takes a call too, so one that asks is dialled again until a key is pressed."""
RING_SECONDS = 45
_LONGEST_CALL_SECONDS = 600
_CLOCK_SKEW_SECONDS = 10
_UNDER_WAY = ("queued", "initiated", "ringing")
_TAKEN = ("in-progress", "completed")


class Calls(Twilio):
    """Each `deliver` takes one step, and is `pending` until a call is taken or the last is not."""

    calls_an_hour = 10

    def pace(self, recipient: str) -> str:
        return digest("calls", self.account_sid)

    def remarks(self, recipient: str | None = None) -> list[str]:
        if recipient or not self.apikey:
            return []
        return [tr("keys cannot answer a call: Twilio signs them with the auth token, not apikey")]

    def was_heard(self, resume_token: str) -> bool:
        return bool(TwilioProgress.of(resume_token).was_taken)

    def _send(self, request: SendRequest, number: str, resume_token: str) -> Outcome:
        progress = TwilioProgress.of(resume_token)
        key_url = request.ask.key_url if request.ask and self._takes_keys else ""
        needs_key = bool(key_url and request.ask and request.ask.insists)
        if progress.was_taken and not needs_key:
            return ACCEPTED
        try:
            if progress.sid:
                return self._follow(progress, needs_key)
            if progress.started_at and (outcome := self._recover(number, progress, needs_key)):
                return outcome
        except net.NetworkError as error:
            return progress.after(Outcome.of_error(error))
        twiml = call_twiml(replace(request, ask=None).text, key_url)
        return self._dial(twiml, number, progress.afresh())

    def _dial(self, twiml: str, number: str, progress: TwilioProgress) -> Outcome:
        form = {"To": number, "From": self.source, "Twiml": twiml, "Timeout": RING_SECONDS}
        dialled = progress.started()
        try:
            reply = self._request("Calls.json", form)
        except net.UnreachableError as error:
            return progress.after(Outcome.of_error(error))
        except net.NetworkError as error:
            return dialled.after(Outcome("retry", str(error), self.poll_seconds))
        if sid := sid_of(reply):
            return dialled._replace(sid=sid).after(self._ringing())
        # A gateway's error, unlike Twilio's own, leaves open whether the call was made.
        is_in_doubt = reply.status >= 500 and not reply.is_json
        return (dialled if is_in_doubt else progress).after(self._refusal(reply, number))

    def _follow(self, progress: TwilioProgress, needs_key: bool) -> Outcome:
        path = f"Calls/{progress.sid}.json"
        reply = self._request(path)
        if not (sid_of(reply) or is_not_found(reply)):
            return progress.after(self._refusal(reply))
        status = str(reply.json().get("status")) if sid_of(reply) else "unknown"
        if status in _TAKEN:
            if not needs_key or progress.attempt >= CALLS_FOR_A_KEY:
                return ACCEPTED
            progress = progress._replace(was_taken=1)
            if status == "in-progress" and progress.seconds < _LONGEST_CALL_SECONDS:
                return progress.after(self._ringing())
        elif status in (*_UNDER_WAY, "unknown"):
            if progress.seconds < STUCK_SECONDS:
                return progress.after(self._ringing())
            self._request(path, {"Status": "canceled"})
        return self._after_call(progress, scrub(status, []))

    def _recover(self, number: str, progress: TwilioProgress, needs_key: bool) -> Outcome | None:
        """Looks for a call that may have been made, as dialling again could ring twice."""
        reply = self._request(f"Calls.json?{urlencode({'To': number, 'From': self.source})}")
        if reply.status in (200, 404, 405) and "calls" not in reply.json():
            return self._after_call(progress, "unknown")
        if reply.status != 200:
            return progress.after(self._refusal(reply))
        for call in reply.json()["calls"]:
            delay = parsedate_to_datetime(call["date_created"]).timestamp() - progress.started_at
            if -_CLOCK_SKEW_SECONDS < delay < self._timeout + _CLOCK_SKEW_SECONDS:
                return self._follow(progress._replace(sid=call["sid"]), needs_key)
        return None

    def _ringing(self) -> Outcome:
        return Outcome("pending", tr("ringing"), self.poll_seconds)

    def _after_call(self, progress: TwilioProgress, status: str) -> Outcome:
        """What follows a call that nobody took, or that brought no key."""
        facts = {"number": progress.attempt, "attempts": ATTEMPTS, "status": status}
        cause = tr("nobody took call {number} of {attempts} (Twilio says {status})", **facts)
        if progress.attempt >= ATTEMPTS:
            return ACCEPTED if progress.was_taken else Outcome("failed", cause)
        return progress.afresh(1).after(Outcome("pending", cause, self.pause_seconds))
