"""status and retry."""

import sys
from contextlib import closing
from pathlib import Path

import click
from redis import RedisError

from notifier import clock
from notifier.cli.common import (
    complain,
    complain_of,
    live_store,
    one_line,
    print_table,
    rules_option,
    settings_with,
)
from notifier.delivery.channels import Channels
from notifier.delivery.requeue import retry_failures
from notifier.errors import InputError, SetupError
from notifier.loops import explain
from notifier.ops.status import Status, read_status
from notifier.store.opening import Store
from notifier.subscriptions.load import load_rules
from notifier.telegram.read import read_telegram
from notifier.telegram_queue import TelegramQueue
from notifier.values import jst

_TROUBLES_SHOWN = 20


@click.command()
@click.option("--json", "as_json", is_flag=True, help="One JSON object, with nothing left out.")
def status(as_json: bool) -> None:
    """Show the sections in force, the sources, the queue, the outbox, and failures.

    Exits 1 when something is wrong, and says what.
    """
    settings = settings_with(None)
    try:
        with live_store(settings) as store:
            found = read_status(store, settings, clock.now())
    except RedisError as error:
        if not as_json:
            raise
        found = Status(ok=False, problems=[explain(error)])
    if as_json:
        click.echo(found.model_dump_json(indent=2))
    else:
        _print(found)
    sys.exit(0 if found.ok else 1)


def _print(found: Status) -> None:
    print_table(
        ("level", "section", "code", "warning", "no.", "issued (JST)"),
        ((s.level, s.name, s.code, s.warning, s.serial, jst(s.issued_at)) for s in found.sections),
    )
    if not found.sections:
        click.echo("No section is in force, as far as this service has heard.\n")
    rows = [(" + ".join(roles), f"running as {name}") for name, roles in found.processes.items()]
    for source in found.sources:
        seen = (
            "not heard yet"
            if source.age_seconds is None
            else f"heard {source.age_seconds:.0f} s ago"
        )
        rows.append((f"source {source.name}", seen))
    for name, backlog in (("queue", found.queue), ("outbox", found.outbox)):
        if backlog:
            waiting = f"{backlog.depth} waiting, the oldest for {backlog.age_seconds:.0f} s"
            rows.append((name, waiting if backlog.depth else "empty"))
    print_table(("part", "state"), rows)
    troubles = {
        "being retried": found.retrying,
        "failed": found.failures,
        "set aside": found.set_aside,
    }
    for heading, listed in troubles.items():
        print_table(
            ("time (JST)", f"{heading}: {len(listed)}", "cause"),
            ((jst(each.at), each.subject, each.cause) for each in listed[-_TROUBLES_SHOWN:]),
        )
    click.echo("\n".join(one_line(f"PROBLEM: {each}") for each in found.problems) or "OK")


@click.command()
@rules_option
@click.option("--discard", is_flag=True, help="Clear them from `status` without sending.")
def retry(rules_path: Path | None, discard: bool) -> None:
    """Queue failed deliveries and set-aside telegrams again.

    A notice that is no longer current stays unsent. One whose address has been put right in the
    rules goes to the new address. `history` keeps every failure either way.
    """
    settings = settings_with(rules_path)
    with live_store(settings) as store, closing(TelegramQueue(store, settings)) as queue:
        if discard:
            _discard(store)
            return
        channels = Channels(settings, needs_secrets=False)
        rules = load_rules(settings.rules, channels)
        complain_of(rules)
        if not rules.subscribers:
            raise SetupError("retry needs the rules that the service uses; give --rules")
        tally = retry_failures(store, rules, channels)
        click.echo(f"deliveries queued: {tally['queued']}, no longer current: {tally['dropped']}")
        if tally["kept"]:
            complain(f"{tally['kept']} kept: these rules lack their subscriber, or its credential")
        all_queued = _requeue_telegrams(store, queue) and not tally["kept"]
        sys.exit(0 if all_queued and not rules.problems else 1)


def _discard(store: Store) -> None:
    failures, aside = store.outbox.failures(), store.inbox.aside()
    store.outbox.forget_failures(failures)
    for entry in aside:
        store.inbox.forget_aside(entry)
    count = sum(len(record.batch.rows) for record in failures.values())
    click.echo(f"failed deliveries discarded: {count}, telegrams discarded: {len(aside)}")


def _requeue_telegrams(store: Store, queue: TelegramQueue) -> bool:
    aside, queued = store.inbox.aside(), 0
    for entry in aside:
        try:
            telegram = read_telegram(entry.data)
        except InputError as error:
            complain(f"{entry.origin}: still {error}; `retry --discard` clears it")
            continue
        queue.submit(telegram, "retry", from_aside=entry.id)
        queued += 1
    click.echo(f"telegrams queued: {queued}")
    return queued == len(aside)
