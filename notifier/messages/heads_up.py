"""From a heads-up's notice to its message, which must never pass for a warning."""

from collections.abc import Sequence

from notifier.alerting.heads_up import HeadsUps
from notifier.alerting.notices import Notice
from notifier.alerting.situation import InForce
from notifier.messages.facts import NoticeFacts, in_force_at
from notifier.messages.model import Message, lines, paragraphs
from notifier.messages.templating import one_line, tidy, wording

_PAGES = {"outlook": "probability", "rain_band": "information", "record_rain": "information"}
_PAGE = "https://www.jma.go.jp/bosai/{}/#area_type=offices&area_code={}"


class HeadsUpFacts(NoticeFacts):
    def __init__(self, notice: Notice, in_force: Sequence[InForce]) -> None:
        super().__init__(notice)
        interest, situation = notice.interest, notice.situation
        assert isinstance(situation, HeadsUps)
        self.kind = situation.hazard
        self.jma_page = _PAGE.format(_PAGES[self.kind], situation.code)
        self.step = dict(interest.actions).get(0, "")
        # An outlook gives the whole picture, whichever part of it is new.
        told = situation.current_for(interest) if self.kind == "outlook" else notice.heads_ups
        self.issued_at = max(it.issued_at for it in told)
        self.quotes = list(dict.fromkeys((it.title, it.issued_at, it.text) for it in told))
        self.parts: dict[tuple[str, object], list[str]] = {}
        """The reader's areas, by subject and periods. A band that has formed comes first."""
        for it in sorted(told, key=lambda it: (it.subject != "band_formed", it.subject)):
            self.parts.setdefault((it.subject, it.periods), []).extend(it.areas_of(interest))
        self.subjects = list(dict.fromkeys(subject for subject, _ in self.parts))
        self.orders, self.others = notice.orders, in_force_at(interest.place, in_force)
        self.is_overtaken = bool(self.orders) or any(it.level >= 3 for it in self.others)
        """A warning or an order is in force here, and must not be left for the heads-up."""

    def where(self, *subjects: str) -> list[str]:
        found = (areas for (subject, _), areas in self.parts.items() if subject in subjects)
        return list(dict.fromkeys(area for areas in found for area in areas))


def compose_heads_up(notice: Notice, in_force: Sequence[InForce] = ()) -> Message:
    it, language = HeadsUpFacts(notice, in_force), notice.interest.language
    words, mark = wording(language, "heads_up"), it.mark
    news, asks = words.news(it).strip(), words.asks(it).strip()
    step = tidy(wording("ja", "heads_up").step(it))
    plan, others = step and f"{words.PLAN}\n{step}", words.others(it, 5).strip()
    orders = wording(language, "announcement").orders(it).strip()
    headed = (f"■ {part}" for part in (orders, others, plan) if part)
    first_screen = paragraphs(mark, lines(news, asks), *headed)
    return it.message(
        first_screen,
        tidy(words.details(it)),
        title=one_line(words.title(it)),
        short=paragraphs(mark, lines(news, asks), orders, words.others(it, 2).strip(), plan),
        news=news,
        asks=asks,
        step=step,
        others=others,
        # An outlook is often held until the morning, and speaks of hours that are still to come.
        late_note="" if it.kind == "outlook" else it.words.LATE,
        issued_at=it.issued_at,
        telegram_sent_at=it.issued_at,
    )
