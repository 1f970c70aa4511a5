"""drill."""

import secrets
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import click

from notifier.alerting.questions import questions_of
from notifier.base import clock
from notifier.base.errors import InputError, SetupError
from notifier.base.topics import HAZARDS, Hazard
from notifier.base.words import tr
from notifier.cli.answers import Asked, print_answers
from notifier.cli.common import (
    complain,
    group_option,
    live_store,
    name_those_to_ring,
    read_rules,
    rules_option,
    settings_with,
    subscribers_named,
)
from notifier.cli.history import deliveries, print_deliveries
from notifier.pipeline.drills import Scene, drill_telegram, scene_for, stages
from notifier.pipeline.queue import TelegramQueue
from notifier.store.opening import Store
from notifier.telegram.model import Drill
from notifier.telegram.weather import AnyTelegram

_WORKER_START_SECONDS = 3


@click.command()
@rules_option
@click.option("--subscriber", "ids", metavar="ID", multiple=True, help="Repeatable.")
@group_option
@click.option("--level", type=click.IntRange(2, 5), help="The level; with --flood, the peak (5).")
@click.option("--flood", is_flag=True, help="Rise from level 2 to the peak, fall, and lift.")
@click.option("--hazard", type=click.Choice(HAZARDS), help="By default, the subscriber's first.")
@click.option("--section", metavar="NAME", help="The river, where several reach the subscriber.")
@click.option(
    "--interval",
    type=click.FloatRange(0, 86_400),
    default=2.0,
    show_default=True,
    help="Seconds between the stages of a flood.",
)
@click.option(
    "--wait",
    type=click.FloatRange(0),
    default=30.0,
    show_default=True,
    help="Seconds to wait for each stage's deliveries.",
)
@click.option(
    "--wait-for-answers",
    "answer_seconds",
    type=click.FloatRange(0),
    help="Seconds to wait for those who are asked to answer.  [default: as --wait]",
)
def drill(
    rules_path: Path | None,
    ids: tuple[str, ...],
    groups: tuple[str, ...],
    level: int | None,
    flood: bool,
    hazard: Hazard | None,
    section: str | None,
    interval: float,
    wait: float,
    answer_seconds: float | None,
) -> None:
    """Send a marked drill (訓練) through the running service, to the named subscribers only.

    Stages below `min_level` are silent, as in a real flood. It never touches live state.
    It ends by printing who was reached and who answered. `notifier history --drills --csv` and
    `notifier answers --drills --csv` give the same record for the drill report.
    """
    if not (ids or groups):
        raise click.UsageError(tr("give --subscriber, or --group"))
    if not (level or flood):
        raise click.UsageError(tr("give --level, or --flood"))
    settings, peak = settings_with(rules_path), level or 5
    rules = read_rules(settings)
    scenes: dict[Scene, list[str]] = defaultdict(list)
    for subscriber in subscribers_named(rules, ids, groups):
        try:
            scenes[scene_for(subscriber, peak, hazard, section)].append(subscriber.id)
        except SetupError as error:
            if subscriber.id in ids:
                raise
            complain(tr("left out: {cause}", cause=error))  # A real warning would pass it by too.
    if not scenes:
        raise SetupError(tr("this drill would reach nobody in the group"))
    ids = tuple(name for members in scenes.values() for name in members)
    subscribers = subscribers_named(rules, ids)
    drills = {
        scene: Drill(id=secrets.token_hex(6), subscribers=tuple(members))
        for scene, members in scenes.items()
    }

    with live_store(settings) as store, closing(TelegramQueue(store, settings)) as queue:
        if not _wait_until(
            lambda: store.liveness.is_running("worker", clock.now()), _WORKER_START_SECONDS
        ):
            raise InputError(tr("the service is not running; start `notifier run`, then the drill"))
        sent: list[AnyTelegram] = []
        levels = stages(peak, whole_flood=flood)
        for number, stage in enumerate(levels, 1):
            time.sleep(interval if sent else 0)
            for scene, each in drills.items():
                sent.append(drill_telegram(each, scene, levels[:number], clock.now()))
                queue.submit(sent[-1], "drill")
                click.echo(
                    tr("訓練 no. {number}: {title}", number=number, title=sent[-1].title), err=True
                )
            _wait_until(lambda: _is_settled(store, sent), wait)
            if stage == peak:  # The fall would end the questions.
                _await_answers(store, sent, ids, wait if answer_seconds is None else answer_seconds)
        all_reached = _report(store, sent, {each.id for each in subscribers if each.to})
        name_those_to_ring(subscribers)
        print_answers(_asked(store, sent, ids))
        sys.exit(0 if all_reached else 1)


def _wait_until(condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not (met := condition()) and time.monotonic() < deadline:
        time.sleep(0.1)
    return met


def _is_settled(store: Store, telegrams: list[AnyTelegram]) -> bool:
    if any(store.inbox.get(telegram.id) for telegram in telegrams):
        return False
    topics, blocked = {it.topic for it in telegrams}, store.outbox.blocked()
    # A snapshot is read at one instant, and so misses no rows that a sender moves meanwhile.
    groups = (it for topic in topics for it in store.topics.snapshot(topic, rules="").groups)
    # A blocked channel is not worth waiting for, but its fallback is.
    return not any(
        (delivery.is_open and delivery.route.channel not in blocked)
        or (delivery.pending and not delivery.rest and store.outbox.awaits_fallback(name))
        for name, delivery, *_ in groups
    )


def _asked(store: Store, telegrams: list[AnyTelegram], ids: Iterable[str]) -> list[Asked]:
    topics = {telegram.topic for telegram in telegrams}
    return [
        Asked(name, question)
        for name in dict.fromkeys(ids)
        for question in questions_of(store.episodes.of(name, is_drill=True).episode)
        if question.notice.topic in topics
    ]


def _await_answers(
    store: Store, telegrams: list[AnyTelegram], ids: Iterable[str], seconds: float
) -> None:
    def all_have_answered() -> bool:
        return not any(
            it.question.state in ("open", "unanswered") for it in _asked(store, telegrams, ids)
        )

    if seconds and not all_have_answered():
        click.echo(
            tr(
                "Waiting up to {seconds:.0f} s for answers. Later ones are recorded too.",
                seconds=seconds,
            ),
            err=True,
        )
        _wait_until(all_have_answered, seconds)


def _report(store: Store, telegrams: list[AnyTelegram], subscribers: set[str]) -> bool:
    topics = {telegram.topic for telegram in telegrams}
    since = telegrams[0].sent_at - timedelta(minutes=10)  # The store's clock may not be ours.
    records = [*store.history.records(since), *store.outbox.waiting()]
    rows = list(deliveries(record for record in records if record.topic in topics))
    print_deliveries(rows)
    missed = subscribers - {row["subscriber"] for row in rows if row["result"] == "delivered"}
    if missed:
        complain(tr("not reached: {names}; see `notifier status`", names=", ".join(sorted(missed))))
    # A call is cancelled once somebody has answered, and that is no failure.
    return not missed and all(row["result"] in ("delivered", "cancelled") for row in rows)
