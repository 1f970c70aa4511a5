"""answer, answers and line-ids."""

import json
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import click

from notifier.alerting.answers import CHOICES, Answer, details_of
from notifier.alerting.questions import Question, QuestionState, questions_of
from notifier.areas import tables
from notifier.base import clock
from notifier.base.errors import InputError, quoted
from notifier.base.values import jst
from notifier.base.words import phrase, tr
from notifier.cli.common import live_store, one_line, print_table, settings_with
from notifier.cli.listing import Listing, listing_options, stream_table
from notifier.pipeline.answers import episode_at_desk, record_answer
from notifier.store.episodes import Episodes, SiteEpisode
from notifier.store.line_ids import LineIds

COLUMNS = {
    "subscriber": "登録先",
    "hazard": "災害",
    "section": "区域コード",
    "level": "レベル",
    "drill": "訓練",
    "asked_at": "確認を求めた日時",
    "state": "状態",
    "answered_at": "回答日時",
    "by": "回答者",
    "via": "回答方法",
    "first_answered_at": "最初の回答日時",
    "people": "人数",
    "place": "場所",
    "note": "メモ",
}
_STATES: dict[QuestionState, str] = {
    "open": phrase("no answer yet"),
    "ok": phrase("responding"),
    "help": phrase("NEEDS HELP"),
    "done": phrase("evacuated"),
    "unanswered": phrase("UNANSWERED"),
    "ended": phrase("ended with no answer"),
}


class Asked(NamedTuple):
    subscriber: str
    question: Question


@click.command()
@click.argument(
    "choice", metavar="[ok|help|done|undo]", type=click.Choice([*CHOICES, "undo"]), required=False
)
@click.option("--subscriber", metavar="ID", required=True, help="Who has answered.")
@click.option("--by", "name", metavar="NAME", default="", help="The person who gave the answer.")
@click.option("--people", type=click.IntRange(0, 1_000_000), help="How many people it is about.")
@click.option("--place", metavar="TEXT", default="", help="Where they are.")
@click.option("--note", metavar="TEXT", default="", help="With no answer, it is a dated note.")
@click.option("--drill", is_flag=True, help="For the drill, though a real warning is in force.")
def answer(
    choice: str | None,
    subscriber: str,
    name: str,
    people: int | None,
    place: str,
    note: str,
    drill: bool,
) -> None:
    """Record an answer that came by telephone: ok, help or done. `undo` withdraws the latest.

    They stand for 対応します, 応援が必要 and 避難完了. It is for the site's real warnings while
    there are any, and otherwise for whatever it was last asked about.
    """
    if not (choice or note.strip()):
        raise click.UsageError(tr("give ok, help, done or undo, or else --note"))
    texts = {"name": one_line(name), "place": one_line(place), "note": one_line(note)}
    given = {"choice": choice or "note", "at": clock.now(), "via": "command", "people": people}
    with live_store(settings_with(None)) as store:
        site = episode_at_desk(store.episodes, subscriber, is_drill=drill or None)
        if not site:
            raise InputError(
                tr("{name} has no open question; see `notifier answers`", name=quoted(subscriber))
            )
        if choice == "undo" and not site.episode.answers:
            raise InputError(tr("{name} has no answer to withdraw", name=quoted(subscriber)))
        print_episode(record_answer(store.episodes, site, Answer.model_validate(given | texts)))


@click.command()
@listing_options
def answers(listing: Listing) -> None:
    """Show each question: who was asked, who answered, and how fast."""

    def is_wanted(asked: Asked) -> bool:
        at, topic = asked.question.notice.at, asked.question.notice.topic
        in_scope = listing.wants(at, topic.code, drill=not topic.is_live)
        return in_scope and listing.wants_subscriber(asked.subscriber)

    with live_store(settings_with(None)) as store:
        found = filter(is_wanted, _record(store.episodes))
        if listing.as_table:
            click.echo(tr("Questions: {count}", count=print_answers(found)))
        else:
            listing.export(COLUMNS, map(_row, found), _STATES)


@click.command()
@click.option("--json", "as_json", is_flag=True, help="A line of JSON for each entry.")
def line_ids(as_json: bool) -> None:
    """List the LINE users and groups that have added the account or written "ID" to it."""
    with live_store(settings_with(None)) as store:
        entries = LineIds(store.database).all()
    if as_json:
        for entry in entries:
            click.echo(json.dumps(entry.model_dump(mode="json"), ensure_ascii=False))
    elif entries:
        rows = (
            (it.id, it.name, jst(it.seen_at), tr("has blocked or left") if it.has_left else "")
            for it in entries
        )
        print_table(("id", tr("name"), tr("time (JST)"), ""), rows)
    else:
        click.echo(tr("None yet. LINE's webhook must be set to NOTIFIER_PUBLIC_URL/line."))


def _record(episodes: Episodes) -> Iterator[Asked]:
    """Every question: those of closed episodes in order, and then the rest."""
    for closed in episodes.closed():
        yield from (
            Asked(closed.subscriber, it) for it in questions_of(closed.episode, is_closed=True)
        )
    for site in episodes.open():
        yield from (Asked(site.subscriber, it) for it in questions_of(site.episode))


def print_episode(site: SiteEpisode) -> None:
    print_answers(Asked(site.subscriber, it) for it in questions_of(site.episode))


def print_answers(found: Iterable[Asked]) -> int:
    headers = (
        tr("asked (JST)"),
        tr("subscriber"),
        tr("about"),
        tr("level"),
        tr("state"),
        tr("after"),
        tr("by"),
        tr("people, place, note"),
    )
    return stream_table(headers, map(_line, found))


def _line(asked: Asked) -> tuple[object, ...]:
    question, notice, given = asked.question, asked.question.notice, asked.question.deciding_answer
    name = (
        tr("announcement") if notice.topic.is_announcement else tables.area(notice.topic.code).name
    )
    about = "【訓練】" * (not notice.topic.is_live) + name
    if notice.topic.hazard != "river":
        about += f" {tr(notice.topic.hazard)}"
    took = by = ""
    if given:
        seconds = max(0, round((question.answers[0].at - notice.at).total_seconds()))
        took = tr("{minutes} min {seconds} s", minutes=seconds // 60, seconds=seconds % 60)
        by = f"{given.by} ({tr(given.via)})".strip()
    details = details_of(question.answers + question.notes).values()
    said = ", ".join(str(it) for it in details if it is not None)
    state = tr(_STATES[question.state])
    return notice.at, asked.subscriber, about, notice.level, state, took, by, said


def _row(asked: Asked) -> dict[str, Any]:
    question, notice, given = asked.question, asked.question.notice, asked.question.deciding_answer
    return {
        "subscriber": asked.subscriber,
        "hazard": notice.topic.hazard,
        "section": notice.topic.code,
        "level": notice.level,
        "drill": not notice.topic.is_live,
        "asked_at": notice.at,
        "state": question.state,
        "answered_at": given and given.at,
        "by": given and given.by,
        "via": given and given.via,
        "first_answered_at": question.answers[0].at if question.answers else None,
        **details_of(question.answers + question.notes),
    }
