"""Reads a .env file, however Windows saved it and whatever input method typed it."""

import re
import unicodedata
from functools import lru_cache
from io import StringIO
from typing import NamedTuple

from dotenv.parser import parse_stream

from notifier.base.files import decode

_ASSIGNMENT = re.compile(r"(?:export\s+|set\s+|\$env:)?(\w+)\s*[=＝](\s*)(.*)", re.IGNORECASE)
_IN_ODD_QUOTES = re.compile(r"[“”‘’＂＇「](.*)[“”‘’＂＇」](?:\s+[#＃].*)?")
_LONGEST_VALUE_LINES = 200


class EnvFile(NamedTuple):
    values: dict[str, str]
    bad_lines: list[int]


@lru_cache(maxsize=1)
def read_env(data: bytes) -> EnvFile:
    if data[:2] not in (b"\xff\xfe", b"\xfe\xff") and b"\0" not in data[:2]:
        data = data.replace(b"\0", b"")  # PowerShell's >> appends UTF-16 to any file.
    lines = [_tidy(line) for line in decode(data).split("\n")]
    found, start = EnvFile({}, []), 0
    while start < len(lines):
        rest = lines[start : start + _LONGEST_VALUE_LINES] if lines[start] else []
        entry = next(parse_stream(StringIO("\n".join(rest))), None)
        if entry and (entry.error or (entry.key and not _is_set(entry.key, entry.value))):
            found.bad_lines.append(start + 1)
        elif entry and entry.key:
            found.values[entry.key] = entry.value or ""
            start += entry.original.string.rstrip("\n").count("\n")
        # After a quote that is never closed, the next lines still count.
        start += 1
    return found._replace(values={name: value for name, value in found.values.items() if value})


def _is_set(name: str, value: str | None) -> bool:
    return value is not None and bool(re.fullmatch(r"[\w.-]+", name))


def _tidy(line: str) -> str:
    line = line.replace("\ufeff", "").strip()
    if not (assignment := _ASSIGNMENT.fullmatch(line)):
        return "" if line.startswith("＃") else line
    name, space, value = assignment.groups()
    if inside := _IN_ODD_QUOTES.fullmatch(value):
        value = "'" + re.sub(r"['\\]", r"\\\g<0>", inside[1]) + "'"
    return f"{unicodedata.normalize('NFKC', name)}={' ' if space else ''}{value}"
