"""The text of a notice, as it is stored until it has been sent."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, Literal, Self

from notifier.alerting.watching import SiteStanding
from notifier.base.topics import Hazard
from notifier.base.values import Frozen, digest
from notifier.base.words import phrase, translate

LATE_AFTER = timedelta(minutes=30)
_LEAST_STEP = 40
_UNSPOKEN = re.compile("^(【.*?】|※)")

Language = Literal["ja", "en"]

_ANSWERS = {
    "ok": phrase("On it", "button"),
    "help": phrase("Need help", "button"),
    "done": phrase("Evacuated", "button"),
}
_ANSWER_HERE = phrase("Please answer (On it / Need help / Evacuated)")
_PAGE_HERE = phrase("See how things stand, or call for help")
_FOR = phrase("This is for {subscriber}.")

# The Cabinet Office's colours for the levels. Below 2 is grey: green would say "safe".
_COLOURS = {2: "#F2E700", 3: "#FF2800", 4: "#AA00AA", 5: "#0C000C"}


def answer_labels(language: str) -> dict[str, str]:
    return {choice: translate(language, label) for choice, label in _ANSWERS.items()}


def colour(level: int) -> str:
    return _COLOURS.get(level, "#D9D9D9")


def ink(level: int) -> str:
    """For text on that colour. White on level 3's red has too little contrast."""
    return "#fff" if level >= 4 else "#000"


def paragraphs(*texts: str) -> str:
    return "\n\n".join(filter(None, texts))


def lines(*texts: str) -> str:
    return "\n".join(filter(None, texts))


def opening(news: str, asks: str, eases: bool) -> str:
    """Good news comes second: whoever reads one line must not take it for an all-clear."""
    return lines(asks, news) if eases else lines(news, asks)


class Message(Frozen):
    """Names no subscriber unless it must, so that equal messages can go out in one batch."""

    title: str
    body: str
    """Paragraphs. One that begins with ■ has a heading for its first line."""
    reason: str
    short: str = ""
    """Stands for the body where there is little room: place, what the level asks, the step."""
    spoken: str = ""
    """For a phone call, with names in kana. A line for each thing that it says."""
    spoken_news: str = ""
    """The part of it that a reminder's call needs."""
    spoken_level: str = ""
    """What holds, for a call that is about another warning. There its news would be old."""
    lead: int = 0
    """How many paragraphs of the body are its first screen."""

    # The first screen in parts, each a paragraph with no heading, or empty.
    subject: str = ""
    """The river or area, and the warning that holds."""
    news: str = ""
    senders_text: str = ""
    """The end of an order's news, which a reminder holds back until it has said what to do."""
    asks: str = ""
    """What the level asks of people, or else that this is no all-clear."""
    eases: bool = False
    """It leads with that: the news could be taken for an all-clear."""
    step: str = ""
    step_is_plain: bool = False
    """It was not written for one hazard, and so a landslide plan comes before it."""
    others: str = ""
    """What else is in force at the place."""

    language: Language = "ja"
    hazard: Hazard = "river"
    overflow: bool = False
    level: int = 0
    local_level: int = 0
    previous_level: int = 0
    issued_at: datetime | None = None
    drill: bool = False
    section: str = ""
    serial: int | None = None
    telegram: str = ""
    telegram_sent_at: datetime | None = None
    late_note: str = ""
    recap: str = ""
    """For readers who may not have had the message before this one."""
    jma_page: str = ""
    addressed_to: str = ""
    """The line that names the subscriber, if it must."""
    is_question: bool = True
    """Whether the line above its link asks for an answer, or only offers the page."""
    link: str = ""
    """The reader's own answer page. Only `as_sent` sets it, so it is never stored."""
    bulletin: str = ""
    """The id of the stored section from which the e-mail's HTML part is drawn."""
    own_municipalities: tuple[str, ...] = ()
    own_gauges: tuple[str, ...] = ()

    # Only a watcher's summary has these.
    abridged: tuple[str, ...] = ()
    """Ever shorter bodies, each of which says how much it leaves out."""
    sites: tuple[SiteStanding, ...] = ()
    sites_left_out: int = 0

    @cached_property
    def id(self) -> str:
        return digest(self.telegram, self.title, self.body, self.recap, *self.sites)

    @property
    def levels(self) -> dict[str, int | None]:
        """As JSON gives them. A heads-up has none, since 0 would read as a lifting."""
        levels = {"level": self.level, "local_level": self.local_level}
        return dict.fromkeys(levels) if self.reason == "heads_up" else {**levels}

    @property
    def first_screen(self) -> str:
        """The body as far as the step, what else is in force and the answer link."""
        return paragraphs(*self.body.split("\n\n")[: self._lead])

    @property
    def _lead(self) -> int:
        return self.lead or self.drill + 1

    def is_late(self, at: datetime) -> bool:
        return self.telegram_sent_at is not None and at - self.telegram_sent_at > LATE_AFTER

    def for_subscriber(self, name: str) -> Self:
        """For a destination that several subscribers share."""
        line = translate(self.language, _FOR, subscriber=" ".join(name.replace("■", " ").split()))
        return self._amended(top=line, spoken_top=line, addressed_to=line)

    def as_sent(self, *, late: bool, recap: bool, link: str = "") -> Self:
        """`link` leads to the reader's own answer page."""
        note, missed = self.late_note if late else "", self.recap if recap else ""
        if not (note or missed or link):
            return self
        invitation = translate(self.language, _ANSWER_HERE if self.is_question else _PAGE_HERE)
        return self._amended(
            top=note,
            end=paragraphs(missed, link and f"{invitation}\n{link}"),
            spoken_top=_UNSPOKEN.sub("", note),
            spoken_end=_UNSPOKEN.sub("", missed),
            link=link,
        )

    def fitting(self, room: int, size: Callable[[str], int] = len) -> str:
        """The longest form that fits: the body, cut between paragraphs, or else the short one."""
        if self.abridged:
            forms = (it for it in (self.body, *self.abridged) if size(it) <= room)
            return next(forms, self.abridged[-1])
        kept = self.body.split("\n\n")
        while len(kept) > self._lead and size(paragraphs(*kept)) > room:
            kept.pop()
        if size(text := paragraphs(*kept)) <= room:
            return text
        return self._squeezed(self.short or text, lambda text: size(text) <= room)

    def _squeezed(self, text: str, fits: Callable[[str], bool]) -> str:
        """Gives up the rest from the end, and only then the end of the step."""
        parts = text.split("\n\n")
        marks = (parts[0] if self.drill else "", self.late_note, self.link)
        loose = [n for n, part in enumerate(parts) if not any(it and it in part for it in marks)]
        main = self.step or self.asks
        last = next((n for n in loose if main in parts[n]), None)
        for number in reversed(loose):
            if number != last and not fits(paragraphs(*parts)):
                parts[number] = ""
        while last is not None and len(parts[last]) > _LEAST_STEP and not fits(paragraphs(*parts)):
            parts[last] = parts[last][: len(parts[last]) * 9 // 10] + "…"
        return paragraphs(*parts)

    def _amended(
        self, top: str, spoken_top: str, end: str = "", spoken_end: str = "", **changes: Any
    ) -> Self:
        """Adds to both ends of the first screen. The line that marks a drill stays first."""

        def around(text: str, gap: str, top: str, end: str, lead: int | None = None) -> str:
            parts = text.split(gap)
            parts.insert(lead or len(parts), end)
            parts.insert(self.drill, top)
            return gap.join(filter(None, parts)) if text else ""

        changes |= {
            "body": around(self.body, "\n\n", top, end, self._lead),
            "short": around(self.short, "\n\n", top, end),
            "spoken": around(self.spoken, "\n", spoken_top, spoken_end),
            "lead": self._lead + sum(it.count("\n\n") + 1 for it in (top, end) if it),
        }
        return self.but(**changes)
