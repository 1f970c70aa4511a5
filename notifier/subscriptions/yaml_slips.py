"""Mends what a Japanese keyboard does to YAML's punctuation, and never touches a step's words."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from notifier.base.errors import quoted
from notifier.base.words import tr
from notifier.subscriptions.findings import Findings

_KEYS = (
    "channels|operator|subscribers|id|prefectures|municipalities|sections|gauges|hazards|min_level"
    "|heads_up|basis|updates|language|actions|to|fallback|drills|outages|confirm|from_level|by|remind"
    "|people|escalate|after|river|heavy_rain|landslide|storm_surge|河川|大雨|土砂|高潮"
    "|rosters|groups|contact|address|details"
)
_LEVEL = r"(?:警戒)?(?:レベル|level ?)?[2-5２-５]"
_CHANNEL = r"[\w.-]+(?=：\s*$|[：:]\s*(?:\w+://|\$\{))"
_BEFORE_SUBSCRIBER = re.compile(r"\n(?= *- id: )")
_SUSPECT = re.compile(r"[：\u3000\xa0－#]|:[^\s/]")
_LINE = re.compile(r"([ \u3000\xa0]*)([-－][ \u3000\xa0]+)?(.*)")
_BAD_COLON = re.compile(rf"^({_KEYS}|{_LEVEL}|{_CHANNEL})\s*(?:：\s*|:[\u3000\xa0]\s*|:(?=[^\s/]))")
_PAIR = re.compile(r"""["']?(\w[\w. -]*?)["']? *:(?: +(?:&\S+ *)?(.*)|$)""")
_WIDE_COMMENT = re.compile(r"\u3000+[#＃]")
_CUT = re.compile(r"(?:^| )(#\S.*)|\S (#.*)")
_AS_DISPLAYED = str.maketrans({"\u3000": "  ", "\xa0": " ", "－": "-"})


class _Key(NamedTuple):
    column: int
    is_level: bool
    value: str


def mend(text: str, findings: Findings) -> str:
    """Returns the text with its punctuation mended. Every line keeps its number."""
    mended, line = [], 1
    for block in _BEFORE_SUBSCRIBER.split(text):
        mended.append("\n".join(_mend(block, line, findings)) if _SUSPECT.search(block) else block)
        line += block.count("\n") + 1
    return "\n".join(mended)


def _mend(block: str, first_line: int, findings: Findings) -> Iterator[str]:
    above: list[_Key] = []
    for number, line in enumerate(block.split("\n"), first_line):
        indent, dash, rest = _LINE.findall(line)[0]
        while rest[:1] not in ("", "#") and above and above[-1].column > _width(indent, above):
            above.pop()
        parent = above[-1] if above else _Key(0, False, "")
        is_deeper = _width(indent, above) + bool(dash) > parent.column
        if is_deeper and (parent.is_level or parent.value) and (parent.value or rest[:1] != "#"):
            if parent.is_level and not parent.value:
                _warn_if_cut(rest, number, findings)
            yield line
            continue
        margin = " " * _width(indent, above) + dash.translate(_AS_DISPLAYED)
        if dash.strip(" ") not in ("", "-"):
            margin = margin.rstrip() + " "
        rest = _BAD_COLON.sub(r"\1: ", rest)
        if pair := _PAIR.match(rest):
            key, value = pair[1], pair[2] or ""
            is_level = bool(re.fullmatch(_LEVEL, key))
            if is_level:
                _warn_if_cut(value, number, findings)
            elif key not in ("id", "actions") and not value.startswith(("'", '"', "{")):
                rest = _WIDE_COMMENT.sub("  #", rest)
            above.append(_Key(len(margin), is_level, "" if value.startswith("#") else value))
        yield margin + rest


def _width(indent: str, above: list[_Key]) -> int:
    """Returns an indent's width as displayed, unless only its plain spaces line up above."""
    displayed = len(indent.translate(_AS_DISPLAYED))
    plain = len(indent) - len(indent.lstrip(" "))
    if plain == displayed or not plain:
        return displayed
    columns = {key.column for key in above}
    opens = above and not above[-1].value and above[-1].column == plain
    return plain if plain in columns and displayed not in columns and not opens else displayed


def _warn_if_cut(step: str, line: int, findings: Findings) -> None:
    """Warns if a # cuts a step short. A real comment has two spaces before it, and one after."""
    if not step.startswith(("'", '"', "|", ">")) and (cut := _CUT.search(step)):
        cause = tr(
            "the step ends at #, and {rest} is lost as a comment; put the step in quotes",
            rest=quoted((cut[1] or cut[2]).replace("/", "／")[:40]),
        )
        findings.warn(cause, line)
