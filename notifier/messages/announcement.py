"""Words an announcement. It is the sender's, and nothing in it may look like JMA's."""

from collections.abc import Sequence

from notifier.alerting.announcements import Announcements
from notifier.alerting.interest import Reason
from notifier.alerting.notices import Notice
from notifier.alerting.situation import InForce
from notifier.messages.facts import Facts
from notifier.messages.model import Message, lines, opening, paragraphs
from notifier.messages.speech import script
from notifier.messages.templating import one_line, wording
from notifier.telegram.announcement import Announcement


class AnnouncementFacts(Facts):
    def __init__(self, notice: Notice, in_force: Sequence[InForce]) -> None:
        super().__init__(notice, in_force)
        made, cause = notice.situation, notice.telegram
        assert isinstance(made, Announcements) and isinstance(cause, Announcement)
        self.sender, self.retraction = cause.sender, notice.retraction
        # After a retraction, the site is given the words of what stands again.
        last = made.for_site(notice.interest.chosen_by).last
        self.text = last.text if last and (self.level or not self.retraction) else ""
        self.is_plain = cause.act in ("message", "ask")
        own = None if self.drill or self.is_plain else (self.sender, self.hazard)
        self.orders = [it for it in self.orders if (it.sender, it.hazard) != own]
        self.levels_around = [it.level for it in self.others] + [it.level for it in self.orders]
        self.eases = (not self.is_plain and self.level < min(self.previous, 5)) or self.unheard
        self.shelters = self._is_beside_5(self.orders, self.others)
        if self.shelters or self.eases or self.is_plain:
            self.steps = []


def compose_announcement(notice: Notice, in_force: Sequence[InForce]) -> Message:
    it, language = AnnouncementFacts(notice, in_force), notice.interest.language
    words, own, mark = it.words, wording(language, "announcement"), it.mark
    news, asks, text = (part(it).strip() for part in (own.news, own.asks, own.text))
    step = words.step(it).strip() if it.steps else ""
    plan = step and f"{words.PLAN}\n{step}"
    orders = own.orders(it).strip()
    others = own.warnings(it, words.in_force(it, 5).strip()).strip()
    blocks = (it and f"■ {it}" for it in (text, plan, orders, others))
    head, said, around = opening(news, asks, it.eases), lines(news, text), lines(orders, others)
    first_screen = paragraphs(mark, head, *blocks)
    # Where room is short, a question is cut at its end, and never left out.
    brief = said if it.is_plain else paragraphs(head, text)
    return it.message(
        first_screen,
        own.closing(it).strip(),
        title=one_line(own.title(it)),
        short=paragraphs(mark, brief, plan, orders, others),
        spoken=script(language, drill=it.drill, news=lines(head, text), step=step, after=around),
        spoken_news=said,
        spoken_level=said if it.is_plain else own.standing(it).strip(),
        subject=one_line(own.subject(it)),
        news=said,
        senders_text="" if it.is_plain else text,
        asks=asks,
        eases=it.eases,
        step=step,
        step_is_plain=it.plain_steps,
        others=around,
        telegram_sent_at=None if notice.reason is Reason.RETRACTED else it.cause.sent_at,
    )
