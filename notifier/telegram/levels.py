"""From JMA's codes and headings to 警戒レベル."""

import re
import unicodedata

from notifier.telegram.model import Kind, Level, Named

# 22 is named （警報解除）, but the advisory stands: it is level 2.
_BY_CODE: dict[str, Level] = {
    "10": 0,
    "20": 2, "21": 2, "22": 2,
    "30": 3, "31": 3,
    "40": 4, "41": 4,
    "51": 5, "53": 5,
}  # fmt: skip
_BY_NAME: tuple[tuple[str, Level], ...] = (
    ("(氾濫|はん濫)注意(情報|報)解除$", 0),
    ("(氾濫|はん濫)注意(情報|報)", 2),
    ("(氾濫|はん濫)(警戒情報|警報)(?!.*解除)", 3),
    ("(氾濫|はん濫)危険(情報|警報)(?!.*解除)", 4),
    ("(氾濫|はん濫)(発生情報|特別警報)(?!.*解除)", 5),
)
_BY_DANGER = {"11": 1, "21": 2, "22": 2, "31": 3, "41": 4, "51": 5}
_HEADING = re.compile(r"\s*【警戒レベル\s*([1-5])(?!未満)")


def section_level(kind: Kind) -> Level | None:
    if kind.code in _BY_CODE:
        return _BY_CODE[kind.code]
    return next((level for pattern, level in _BY_NAME if re.search(pattern, kind.name)), None)


def statement_level(text: str, danger: Named | None = None) -> int | None:
    if danger and danger.code in _BY_DANGER:
        return _BY_DANGER[danger.code]
    if not text.strip():
        return None
    heading = _HEADING.match(unicodedata.normalize("NFKC", text[:40]))
    return int(heading[1]) if heading else 1
