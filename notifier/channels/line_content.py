"""A message as LINE's bubbles."""

from typing import Any

from notifier.base.words import phrase, translate
from notifier.channels.transport import Ask
from notifier.messages.model import Message, answer_labels

Bubble = dict[str, Any]

TEXT_UNITS = 5000
_PREVIEW_UNITS = 1500
_PROMPT = phrase("Tap a button to answer.")


def bubbles(message: Message) -> list[Bubble]:
    return texts(f"{message.title}\n\n{message.body}")


def texts(text: str) -> list[Bubble]:
    return [{"type": "text", "text": piece} for piece in split_text(text)]


def buttons(message: Message, ask: Ask) -> Bubble:
    """Returns the answer buttons. Quick replies would vanish when anyone writes next."""
    actions = [
        {"type": "postback", "label": label, "data": ask.button(answer), "displayText": label}
        for answer, label in answer_labels(message.language).items()
    ]
    # The lock screen shows the last bubble, and of this one its altText.
    preview = f"{message.title}\n{message.short or message.first_screen}"
    return {
        "type": "template",
        "altText": split_text(preview, _PREVIEW_UNITS)[0].strip(),
        "template": {
            "type": "buttons",
            "text": translate(message.language, _PROMPT),
            "actions": actions,
        },
    }


def split_text(text: str, units: int = TEXT_UNITS) -> list[str]:
    """Pieces of at most so many UTF-16 units that join up to the text, cut at line ends."""
    pieces = []
    while len(encoded := text.encode("utf-16-le")) > units * 2:
        fitting = encoded[: units * 2].decode("utf-16-le", "ignore")
        cut = fitting.rfind("\n", len(fitting) // 2) + 1 or len(fitting)
        pieces.append(text[:cut])
        text = text[cut:]
    return [*pieces, text]
