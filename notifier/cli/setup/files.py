"""Adds to .env and to the rules folder, and spoils nothing that is there."""

import re
from collections.abc import Callable, Mapping
from itertools import count
from pathlib import Path

from notifier.base.env_file import read_env
from notifier.base.errors import InputError
from notifier.base.files import MB, decode, read_bytes, replace_file
from notifier.base.words import tr
from notifier.settings import ENV_FILE, env_file


def env_text(values: Mapping[str, str]) -> str:
    """Returns .env with the values appended, and checks that they read back unchanged."""
    text = decode(read_bytes(ENV_FILE, MB)) if ENV_FILE.exists() else ""
    lines = [text.removesuffix("\n")] if text else []
    lines += (f"{name}={_quoted(value)}" for name, value in values.items())
    text = "\n".join(lines) + "\n"
    if read_env(text.encode()).values != env_file() | dict(values):
        raise InputError(tr("{file} has a quote that is never closed; mend it", file=ENV_FILE))
    return text


def _quoted(value: str) -> str:
    if re.fullmatch(r"[\w./:@+=-]+", value):
        return value
    return "'" + re.sub(r"['\\]", r"\\\g<0>", value) + "'"


def write(path: Path, text: str, mode: int = 0) -> None:
    """Writes a file that the service may be reading. With no `mode`, the file keeps its own."""
    path = path.resolve()
    mode = mode or (path.stat().st_mode if path.exists() else 0o644)
    path.parent.mkdir(parents=True, exist_ok=True)
    replace_file(path, text.encode(), mode)


def unused(name: str, is_taken: Callable[[str], object]) -> str:
    """`name`, or else name_2, name_3 and so on."""
    names = (name if number == 1 else f"{name}_{number}" for number in count(1))
    return next(each for each in names if not is_taken(each))
