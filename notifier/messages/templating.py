"""The template environment."""

import re
import unicodedata
from datetime import datetime
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape
from jinja2.ext import Extension

from notifier.areas.romaji import english_name, spoken_name
from notifier.base.topics import Hazard
from notifier.base.values import JST
from notifier.messages.model import answer_labels, colour, ink
from notifier.telegram.kinds import kind_of_hazard

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029]")
_UNRULY = re.compile(f"[\n■]|{_CONTROL.pattern}")
_JAPANESE = re.compile("[ぁ-ヿ一-鿿]")
_GAP = re.compile("\n\n\n+")


def render(template: str, **context: Any) -> str:
    return tidy(_environment().get_template(template).render(context))


def one_line(text: str) -> str:
    return "".join(map(str.strip, text.split("\n")))


@cache
def wording(*path: str) -> Any:
    """A text template's macros, to be called as functions."""
    return _environment().get_template(f"{'/'.join(path)}.txt.j2").module


def words_of(language: str, hazard: Hazard) -> Any:
    """The template of the hazard's kind of telegram."""
    return wording(language, kind_of_hazard(hazard).name)


def compile_templates() -> None:
    """Takes a twentieth of a second, which the first warning should not have to wait for."""
    for name in _environment().list_templates(["j2"]):
        _environment().get_template(name)


def tidy(text: str) -> str:
    return _GAP.sub("\n\n", text).strip()


def _as_text(value: object) -> object:
    """Whatever a telegram or a rule file holds, it can begin no paragraph and no heading."""
    if type(value) is not str or not _UNRULY.search(value):
        return value
    lines = _CONTROL.sub("", value).split("\n")
    return "\n".join(f"　{it}" if it.startswith("■") else it for it in lines if it.strip())


def _jst(moment: datetime, pattern: str = "") -> str:
    return (pattern or str(wording("ja", "notice").TIME)).format(moment.astimezone(JST))


class _KeepBlankLines(Extension):
    """Jinja swallows the blank lines after a line statement, and ours part the paragraphs."""

    def preprocess(self, source: str, name: str | None, filename: str | None = None) -> str:
        return re.sub(r"\n(?=\n)", '\n{{ "" }}', source)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("notifier.messages"),
        autoescape=select_autoescape(["html.j2"]),
        extensions=[_KeepBlankLines],
        finalize=_as_text,
        undefined=StrictUndefined,
        line_statement_prefix="%",
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters.update(
        jst=_jst,
        day_time=lambda moment: _jst(moment, wording("ja", "notice").DAY_TIME),
        stamp=lambda moment: _jst(moment, "{0:%Y-%m-%d %H:%M}"),
        level=lambda level: wording("ja", "notice").LEVELS[level],
        colour=colour,
        ink=ink,
        one_line=one_line,
        english=english_name,
        kana=spoken_name,
        narrow=lambda text: unicodedata.normalize("NFKC", text),
    )
    environment.tests.update(japanese=_JAPANESE.search)
    environment.globals.update(labels=answer_labels, words_of=words_of)
    return environment
