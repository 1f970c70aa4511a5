"""One bad recipient can make a provider refuse a whole batch. Halving finds which."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from hashlib import sha256

from notifier.channels.transport import Attempt, Outcome

MOST_LONE_REFUSALS = 10
"""After this many single refusals with nobody accepted, the message is taken to be at fault."""


@dataclass(frozen=True)
class Refused:
    """A lasting refusal of a whole request, which one recipient may have caused."""

    outcome: Outcome
    blames_recipient: bool = False
    """The provider says that a recipient caused the refusal, so the message is not at fault."""


Send = Callable[[str, list[str]], Mapping[str, Outcome | Refused]]
"""Makes one request, given a resume token and the recipients who share it."""


def narrow(recipients: Mapping[str, str], send: Send) -> dict[str, Outcome]:
    """Sends to the recipients, and halves any group that the provider refuses as a whole.

    An outcome's resume token names its group, so that a retry repeats the same request.
    """
    waiting = _grouped(recipients)[::-1]
    outcomes: dict[str, Outcome] = {}
    lone_refusals, message_is_sound = 0, False
    attempt = Attempt()
    while waiting:
        resume_token, members = waiting.pop()
        refused: dict[str, Refused] = {}
        for recipient, result in send(resume_token, members).items():
            if isinstance(result, Refused):
                refused[recipient] = result
                message_is_sound |= result.blames_recipient
            else:
                outcomes[recipient] = result
                if result.resume_token != resume_token:
                    outcomes[recipient] = replace(result, resume_token=resume_token)
                attempt.note(result)
                message_is_sound |= result.verdict == "accepted"
        if len(refused) > 1:
            waiting += _halves(resume_token, list(refused))[::-1]
        elif refused:
            [(recipient, refusal)] = refused.items()
            outcomes[recipient] = refusal.outcome
            lone_refusals += 1
            if lone_refusals >= MOST_LONE_REFUSALS and not message_is_sound:
                return dict.fromkeys(recipients, refusal.outcome) | outcomes
        if untried := attempt.untried():
            for resume_token, members in waiting:
                outcomes |= dict.fromkeys(members, replace(untried, resume_token=resume_token))
            break
    return outcomes


def _halves(resume_token: str, members: list[str]) -> list[tuple[str, list[str]]]:
    """Splits a group by hash, so that a recipient's half does not depend on who else is in it."""
    bits = {each: f"{int.from_bytes(sha256(each.encode()).digest()):0256b}" for each in members}
    depth = len(resume_token) + 1
    while len(halves := _grouped({each: bits[each][:depth] for each in members})) < 2:
        depth += 1
    return halves


def _grouped(resume_tokens: Mapping[str, str]) -> list[tuple[str, list[str]]]:
    members = defaultdict(list)
    for recipient, resume_token in resume_tokens.items():
        members[resume_token].append(recipient)
    return list(members.items())
