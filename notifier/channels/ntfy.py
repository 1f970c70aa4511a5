"""ntfy, through apprise's own plugin, which would turn a long message into a file."""

import json

from notifier.base.net import Reply
from notifier.channels.stock import Stock
from notifier.messages.model import Message

_JSON_BYTES = 7800
"""The plugin's limit of 8,000, less the topic and the names of the fields."""
_TEXT_BYTES = 4000
"""The server's limit is 4,096."""


class Ntfy(Stock):
    def _body(self, message: Message) -> str:
        room = _JSON_BYTES - len(json.dumps(message.title))

        def size(text: str) -> int:
            return max(len(json.dumps(text)), len(text.encode()) * room // _TEXT_BYTES)

        return message.fitting(room, size)

    def _is_from_provider(self, reply: Reply) -> bool:
        return "id" in reply.json()
