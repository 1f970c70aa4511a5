"""Prints the JSON Schema of the queue message."""

import json

from notifier.telegram.model import Telegram

print(json.dumps(Telegram.model_json_schema(), ensure_ascii=False, indent=2))
