"""Reads files however Windows or Excel saved them, and writes them safely."""

import codecs
import os
import re
from contextlib import suppress
from pathlib import Path
from tempfile import NamedTemporaryFile
from unicodedata import normalize

from notifier.base.errors import InputError
from notifier.base.words import system_words, tr

MB = 1024 * 1024

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# What Japanese text turns into when it is read in the wrong legacy encoding.
_MOJIBAKE = re.compile("[\uff61-\uff9f\ue000-\uf8ff\x80-\x9f]")


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(tr("cannot be read: {cause}", cause=system_words(error))) from None
    check_size(data, limit)
    return data


def replace_file(path: Path, content: bytes, mode: int) -> None:
    """Writes the file in one step, so that neither a reader nor a power cut meets half of it."""
    with NamedTemporaryFile(dir=path.parent, prefix=".", delete=False) as file:
        draft = Path(file.name)
        try:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
            draft.chmod(mode)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def no_formula(cell: str) -> str:
    """Quotes a CSV cell that Excel would take for a formula, as it does after ＝ too."""
    return f"'{cell}" if normalize("NFKC", cell).lstrip()[:1] in ("=", "+", "-", "@") else cell


def check_size(data: bytes, limit: int) -> None:
    if len(data) > limit:
        raise InputError(tr("is larger than the limit of {size} MB", size=limit // MB))


def decode(data: bytes, *, salvage: bool = False) -> str:
    """The text, with LF line ends. `salvage` turns damaged bytes into U+FFFD, not an error."""
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding, "replace" if salvage else "strict")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        cause = tr("is not UTF-8, UTF-16 or Shift_JIS text; save the file again as UTF-8")
        raise InputError(cause, line) from None
    return text.lstrip("\ufeff").rstrip("\x1a\x00").replace("\r\n", "\n").replace("\r", "\n")


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:2000]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) * 20 > len(start) and b"\0\0\0" not in start:
        return "utf-16-be" if even > odd else "utf-16-le"
    with suppress(UnicodeDecodeError):
        data.decode()
        return "utf-8"
    oddities = {}
    for encoding in ("cp932", "euc_jp"):
        with suppress(UnicodeDecodeError):
            oddities[encoding] = len(_MOJIBAKE.findall(data.decode(encoding)))
    return min(oddities, key=oddities.__getitem__, default="utf-8")
