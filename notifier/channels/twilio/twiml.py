"""What a phone call says."""

import re
from xml.sax.saxutils import escape, quoteattr

from notifier.base.words import phrase, translate
from notifier.channels.phone import sms_body
from notifier.messages.model import Message

KEYS = {"1": "ok", "2": "help", "3": "done"}
_VOICES = {
    "ja": 'language="ja-JP" voice="Polly.Mizuki"',
    "en": 'language="en-US" voice="Polly.Joanna"',
}
_PROMPT = phrase("Press 1 if you are on it, 2 if you need help, or 3 if the evacuation is done.")
_ROOM = 4000
"""The most characters that Twilio takes, markup included."""
_SAY_ROOM = 375
"""A <Say> holds 4,500 characters once it is URL-encoded, which makes up to twelve of one."""
_PIECE = re.compile(rf".{{1,{_SAY_ROOM}}}$|.{{1,{_SAY_ROOM - 1}}}[。.!?！？]|.{{{_SAY_ROOM}}}")
_UNSPEAKABLE = re.compile(r"https?://\S+|[\x00-\x1f\ufffe\uffff■]")


def spoken_twiml(text: str, language: str) -> str:
    """Says the text once, and hangs up."""
    return f"<Response>{_say(text, language)}</Response>"


def call_twiml(message: Message, key_url: str = "") -> str:
    """Says the message twice, since whoever was asleep misses the beginning."""
    script = message.spoken or f"{message.title}\n{sms_body(message)}"
    script, language = _UNSPEAKABLE.sub(" ", script)[:_ROOM], message.language
    prompt, start, end = "", "<Response>", "</Response>"
    if key_url:
        prompt = f" {translate(language, _PROMPT)}"
        start += f'<Gather numDigits="1" timeout="10" method="POST" action={quoteattr(key_url)}>'
        end = f"</Gather>{end}"
    room = _ROOM - len(start + end)
    while script and len(_say(script + prompt, language)) > room:
        script = script[:-20]
    if len(script + prompt) <= _SAY_ROOM:
        return start + _say(script + prompt, language, times=2) + end
    said = _say(script + prompt, language)
    return start + said * (2 if 2 * len(said) <= room else 1) + end


def _say(text: str, language: str, times: int = 1) -> str:
    """A long text takes several <Say>s, each of which ends with a sentence if it can."""
    pieces = _PIECE.findall(_UNSPEAKABLE.sub(" ", text))
    return "".join(f'<Say {_VOICES[language]} loop="{times}">{escape(it)}</Say>' for it in pieces)
