"""How far a call or an SMS has got, from one attempt to the next."""

from dataclasses import replace
from typing import NamedTuple, Self

from notifier.base import clock
from notifier.channels.transport import (
    Outcome,
)


class TwilioProgress(NamedTuple):
    """How far the calling or texting of one number has got. It is stored as the resume token."""

    attempt: int = 1
    started_at: int = 0
    sid: str = ""
    """Empty after dialling if Twilio's reply was lost."""
    was_taken: int = 0
    """1 once somebody, or a voicemail, has taken a call."""
    key: str = ""
    """The key of the send that an SMS belongs to."""

    @classmethod
    def of(cls, resume_token: str) -> Self:
        attempt, started_at, sid, *rest = (resume_token or "1/0/").split("/", 4)
        was_taken, key = rest or ("0", "")
        return cls(int(attempt), int(started_at), sid, int(was_taken), key)

    @property
    def seconds(self) -> float:
        return abs(clock.now().timestamp() - self.started_at)

    def started(self) -> Self:
        return self._replace(started_at=int(clock.now().timestamp()))

    def afresh(self, attempts: int = 0) -> Self:
        """Returns this progress with nothing under way, and `attempts` more attempts used."""
        return self._replace(attempt=self.attempt + attempts, started_at=0, sid="")

    def after(self, outcome: Outcome) -> Outcome:
        """The outcome, with this progress. What Twilio was given may have arrived."""
        is_in_doubt = outcome.perhaps_arrived or (
            outcome.verdict == "retry" and self.started_at > 0
        )
        return replace(outcome, resume_token="/".join(map(str, self)), perhaps_arrived=is_in_doubt)
