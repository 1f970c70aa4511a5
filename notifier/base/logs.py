"""Logs go to standard error, as lines to read or as JSON."""

import json
import logging
import traceback
from datetime import datetime

from notifier.base.values import JST


def configure_logs(log_format: str = "text", level: int = logging.INFO) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Json() if log_format == "json" else _Text())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("notifier").setLevel(level)
    # These log URLs, which hold tokens. We log their failures in our own words.
    for library in ("apprise", "urllib3", "kombu", "amqp", "websockets"):
        logging.getLogger(library).propagate = False
        logging.getLogger(library).handlers = [logging.NullHandler()]


def about(telegram: str) -> dict[str, str]:
    """The `extra` that carries a telegram's id from its arrival to its last delivery."""
    return {"telegram": telegram}


def where(error: BaseException) -> str:
    """Says where an exception arose. Its text is left out, since it may quote a credential."""
    frames = traceback.extract_tb(error.__traceback__)[-3:]
    trail = " > ".join(f"{frame.name}:{frame.lineno}" for frame in frames)
    return f"{type(error).__name__} in {trail}"


class _Text(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        at = datetime.fromtimestamp(record.created, JST)
        telegram = getattr(record, "telegram", "")
        if not (text := record.getMessage()).isprintable():
            text = "".join(each if each.isprintable() else " " for each in text)
        line = f"{at:%Y-%m-%d %H:%M:%S} {record.levelname:7} {text}"
        return f"{line} [telegram {telegram}]" if telegram else line


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = {
            "time": datetime.fromtimestamp(record.created, JST).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            "telegram": getattr(record, "telegram", "") or None,
        }
        return json.dumps(fields, ensure_ascii=False)
