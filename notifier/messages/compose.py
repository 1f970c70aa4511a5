"""From a notice to its message. Each language's template words the parts; this lays them out."""

from collections.abc import Callable, Sequence
from typing import Any

from notifier.alerting.notices import Notice
from notifier.alerting.situation import InForce
from notifier.base.words import language as operators_language
from notifier.messages.facts import Facts, names_others
from notifier.messages.model import Message, lines, opening, paragraphs
from notifier.messages.speech import japanese_half, script
from notifier.messages.templating import one_line, tidy, wording, words_of
from notifier.telegram.kinds import kind_of

__all__ = ["compose", "compose_report", "names_others"]


def compose(notice: Notice, in_force: Sequence[InForce] = ()) -> Message:
    message: Message = kind_of(notice.telegram.topic).part("wording")(notice, in_force)
    return message


def compose_warning(notice: Notice, it: Facts, **more: Any) -> Message:
    """Lays out a warning of any kind. `more` are the fields that only its kind has."""
    language, words, japanese = notice.interest.language, it.words, wording("ja", "notice")
    voice, own = wording(language, "spoken"), words_of(language, it.hazard)

    news, asks = _with_peak(it, own.news, words), words.asks(it).strip()
    if notice.is_last:
        asks += f"\n{words.NO_MORE}"
    asks = words.shelter(it).strip() if it.shelters else asks
    orders = wording(language, "announcement").orders(it).strip() if it.orders else ""
    eases = it.eases and not it.first_overflow
    step = words.step(it).strip() if it.steps else ""
    plan = step and f"{words.PLAN}\n{step}"
    others = words.others(it, 5).strip() if it.others else ""
    first_screen = paragraphs(
        it.mark,
        opening(news, asks, eases),
        orders and f"■ {orders}",
        plan and f"■ {plan}",
        others and f"■ {others}",
    )
    short = paragraphs(
        it.mark,
        opening(_with_peak(it, own.brief, words), asks, eases),
        orders,
        plan,
        others and words.others(it, 2).strip(),
    )
    # An English reader's colleagues get the Japanese too.
    also = it.english and opening(
        _with_peak(it, words_of("ja", it.hazard).news, japanese),
        "" if it.shelters else japanese.asks(it).strip(),
        eases,
    )
    details = tidy(wording("details").details(it, words, own, also))
    spoken_news = _with_peak(it, own.spoken_news, voice)
    spoken = script(
        language,
        drill=it.drill,
        news=spoken_news,
        asks=asks,
        eases=eases,
        step=step,
        after=lines(orders, voice.closing(it)),
    )

    return it.message(
        first_screen,
        details,
        title=one_line(words.title(it)),
        short=short,
        spoken=spoken,
        spoken_news=spoken_news,
        spoken_level=own.spoken_level(it).strip() if it.level else "",
        subject=one_line(own.subject(it)),
        news=news,
        asks=asks,
        eases=eases,
        step=step,
        step_is_plain=it.plain_steps,
        others=others,
        recap=words.recap(it).strip(),
        **more,
    )


def compose_report(topic: str, **facts: Any) -> Message:
    """A message about the service itself."""
    name, language = topic.replace("-", "_"), operators_language()
    if report := getattr(wording("reports"), name, None):
        language = "ja"
    else:
        report = getattr(wording(language, "operator"), name)
    title, _, body = (text := report(facts)).partition("\n")
    spoken = japanese_half(text) if hasattr(wording("reports"), name) else ""
    return Message(title=title, body=tidy(body), spoken=spoken, reason=topic, language=language)


def _with_peak(it: Facts, news: Callable[[Facts], str], words: Any) -> str:
    """The news, and then the peak that its readers missed."""
    return tidy(lines(*news(it).split("\n"), words.peak(it) if it.peak else ""))
