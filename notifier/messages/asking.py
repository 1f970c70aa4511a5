"""The messages that follow a question: reminders, escalations, calls for help, and answers."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

from notifier.alerting.answers import Answer
from notifier.alerting.episode import Episode, SiteNotice
from notifier.alerting.escalation import FollowUpKind
from notifier.areas import tables
from notifier.base.topics import ANNOUNCEMENT
from notifier.messages.compose import compose_report
from notifier.messages.model import Message, lines, opening, paragraphs
from notifier.messages.speech import script
from notifier.messages.templating import one_line, wording

_ABOUT = {"subject", "language", "hazard", "overflow", "level", "local_level", "drill", "section"}
_ABOUT |= {"serial", "telegram", "jma_page"}
"""What a follow-up takes over from the gravest notice that it is about."""


class Waiting(NamedTuple):
    """What a follow-up says of the site's silence, or of its call for help."""

    minutes: int = 0
    answer: Answer | None = None
    """The call for help, or else the site's last answer."""
    is_joined: bool = False
    """More than one notice waits."""
    is_partly_answered: bool = False
    """With `by: each`, somebody has answered all that waits."""
    names: str = ""
    """The people who were asked and have not answered."""

    @classmethod
    def of(cls, episode: Episode, at: datetime) -> "Waiting":
        waiting = episode.waiting
        return cls(
            max(0, round((at - (episode.waiting_since or at)).total_seconds() / 60)),
            episode.answers[-1] if episode.answers else None,
            len(waiting) > 1,
            bool(waiting) and all(map(episode.answerers, waiting)),
        )


def compose_follow_up(
    kind: FollowUpKind,
    subscriber: str,
    episode: Episode,
    messages: Sequence[Message],
    at: datetime,
    names: str = "",
) -> Message:
    """`messages` are the last of the episode's current warnings. `at` is when it fell due."""
    if kind in ("answered", "help_over"):
        return _word_of_answer(kind, subscriber, episode, messages)
    calls = episode.position.calls_for_help
    waiting = Waiting(answer=calls[-1]) if kind == "help" else Waiting.of(episode, at)
    return compose_reminder(kind, subscriber, messages, waiting._replace(names=names))


def compose_for_operator(
    kind: FollowUpKind, subscriber: str, episode: Episode, messages: Sequence[Message], contact: str
) -> Message:
    """A call for help, or its end, in the operator's language."""
    top, *rest = _gravest_first(messages)
    facts = {"subscriber": subscriber, "drill": episode.is_drill, **_answers(episode)}
    report = compose_report(
        kind, contact=contact, warnings=list(map(_subject, (top, *rest))), **facts
    )
    return report.but(**top.model_dump(include=_ABOUT - {"language", "jma_page"}))


def queued_title(kind: FollowUpKind, top: Message) -> str:
    """Stands for a follow-up in `history` until it is worded. It names no site."""
    return one_line(wording(top.language, "asking").title(kind, "", [top]))


def bare_message(notice: SiteNotice) -> Message:
    """Stands for a notice's message that the store has lost."""
    topic, level = notice.topic, notice.level
    return Message(
        title=one_line(wording("reports").bare(tables.area(topic.code).name, level)),
        body="",
        reason="",
        level=level,
        drill=not topic.is_live,
        hazard=topic.hazard,
        section=topic.code,
        telegram=notice.telegrams[-1],
    )


def compose_reminder(
    kind: FollowUpKind, subscriber: str, messages: Sequence[Message], waiting: Waiting
) -> Message:
    """A reminder, an escalation or a call for help, with all the warnings that hold."""
    top, *rest = messages = _gravest_first(messages)
    words, asking = wording(top.language, "notice"), wording(top.language, "asking")
    mark = words.mark(words.DRILL) if top.drill else ""
    rescue = asking.RESCUE if kind == "help" and not top.drill else ""
    call, spoken = (
        lines(asking.call(kind, subscriber, waiting, aloud).strip(), rescue)
        for aloud in (False, True)
    )
    # Staff need the warning and their step first. Whoever is brought in needs to know why.
    before, after = ("", call) if kind == "reminder" else (call, "")
    also = [asking.also(_subject(it), it.drill > top.drill) for it in rest]
    also += [it.news for it in rest if it.reason == "asked"]
    news, step = lines(_bare(top.news, top) or top.title, *also), steps_of(messages)
    plan = step and f"{words.PLAN}\n{step}"
    blocks = (f"■ {it}" for it in (top.senders_text, plan) if it)
    first_screen = paragraphs(mark, before, opening(news, top.asks, top.eases), *blocks, after)
    latest = top.jma_page and f"■ {words.LATEST}\n{top.jma_page}"
    closing = "" if any(it.section == ANNOUNCEMENT for it in messages) else words.closing().strip()
    return _about(
        top,
        reason=kind,
        title=one_line(asking.title(kind, subscriber, messages)),
        body=paragraphs(first_screen, latest, closing),
        short=paragraphs(mark, before, opening(lines(*also), top.asks, top.eases), plan, after),
        spoken=_script(messages, *((spoken, "") if before else ("", spoken))),
        is_question=kind != "help",
        lead=first_screen.count("\n\n") + 1,
        news=news,
        asks=top.asks,
        step=step,
    )


def _word_of_answer(
    kind: FollowUpKind, subscriber: str, episode: Episode, messages: Sequence[Message]
) -> Message:
    """For whoever was brought in. They know the news, which would now read as a new rise."""
    top, *_ = messages = _gravest_first(messages)
    words, asking = wording(top.language, "notice"), wording(top.language, "asking")
    it = {"subscriber": subscriber, "ends_call": kind == "help_over", **_answers(episode)}
    news = asking.answered(it).strip()
    body = paragraphs(words.mark(words.DRILL) if top.drill else "", news)
    tag = kind if kind == "help_over" else it["last"].choice
    return _about(
        top,
        reason=kind,
        title=one_line(asking.title(tag, subscriber, messages)),
        body=body,
        short=body,
        spoken=script(top.language, drill=words.DRILL * top.drill, news=asking.spoken_answered(it)),
        lead=body.count("\n\n") + 1,
        news=news,
        is_question=False,
    )


def _answers(episode: Episode) -> dict[str, Any]:
    """The facts that a template needs of a site's answers."""
    return {
        "last": next(it for it in reversed(episode.log) if it.choice != "note"),
        "call": next((it for it in reversed(episode.log) if it.choice == "help"), None),
        "calls": episode.position.calls_for_help,
        "state": episode.state,
    }


def why_called(message: Message, subscriber: str, episode: Episode, at: datetime) -> str:
    """Tells somebody on a step why a rise rings their phone: the site is still silent."""
    asking = wording(message.language, "asking")
    return str(asking.call("escalation", subscriber, Waiting.of(episode, at), aloud=True))


def in_one_call(message: Message, others: Sequence[Message], why: str = "") -> Message:
    """A notice whose call also puts the subscriber's other warnings, so that one key answers."""
    if not (others or why):
        return message
    top, *_ = messages = _gravest_first([message, *others])
    spoken = _script(messages, why or message.addressed_to, new=message)
    recap = "" if message.level < 5 == top.level else message.recap  # It has lower steps.
    return message.model_copy(update={"spoken": spoken, "recap": recap})


def _gravest_first(messages: Sequence[Message]) -> list[Message]:
    return sorted(messages, key=lambda it: (it.drill, -it.level, it.eases, not it.overflow))


def _alike(messages: Sequence[Message]) -> list[Message]:
    """Beside a real warning, a drill's words could be taken in earnest."""
    return [it for it in messages if it.drill == messages[0].drill]


def steps_of(messages: Sequence[Message]) -> str:
    """The site's steps for all these warnings, each said once."""
    top, *_ = messages = _alike(_gravest_first(messages))
    words, asking = wording(top.language, "notice"), wording(top.language, "asking")
    # Beside a level 5, a lower level's step could send people outside.
    due = [it for it in messages if it.step and (top.level < 5 or it.level == 5)]
    by_step: dict[str, list[Message]] = {}
    for it in sorted(due, key=lambda it: it.hazard != "landslide"):
        by_step.setdefault(it.step.removeprefix(f"{words.LANDSLIDE_FIRST}\n"), []).append(it)

    hazards = {it.hazard for it in messages}
    # The landslide warning may have come after the message that has the plain step.
    has_landslide = any(it.hazard == "landslide" and it.level >= 3 for it in messages)
    blocks, reservation = [], words.LANDSLIDE_FIRST
    for step, owners in by_step.items():
        yields = any(it.step != step or (has_landslide and it.step_is_plain) for it in owners)
        own = list(dict.fromkeys(it.hazard for it in owners))
        label = asking.step_label(own).strip() if set(own) != hazards else ""
        blocks.append(lines(reservation * yields, label, step))
        reservation = "" if yields else reservation
    return lines(*blocks)


def _script(
    messages: Sequence[Message], before: str, after: str = "", new: Message | None = None
) -> str:
    """It gives the news of `new`, or else of the gravest, and only the level of the others."""
    top = messages[0]
    levels = (("" if it is (new or top) else it.spoken_level, it) for it in _alike(messages))
    return script(
        top.language,
        drill=wording(top.language, "notice").DRILL * top.drill,
        before=before,
        news=lines(*(level or _bare(it.spoken_news, it) or it.title for level, it in levels)),
        asks=top.asks,
        eases=top.eases,
        step=steps_of(messages),
        after=lines(*(it.senders_text for it in _alike(messages) if it is (new or top)), after),
    )


def _bare(news: str, message: Message) -> str:
    return news.removesuffix(message.senders_text).rstrip()


def _subject(message: Message) -> str:
    return message.subject or message.title


def _about(top: Message, **own: Any) -> Message:
    """It is worded when it goes, so it is never late."""
    return Message(**top.model_dump(include=_ABOUT), **own)
