"""The `retry` command."""

import sys
from contextlib import closing
from pathlib import Path

import click

from notifier.base.errors import InputError, SetupError
from notifier.base.words import tr
from notifier.cli.common import (
    complain,
    live_store,
    read_rules,
    rules_option,
    settings_with,
)
from notifier.pipeline.queue import TelegramQueue
from notifier.pipeline.retry import retry_failures
from notifier.store.opening import Store
from notifier.telegram.read import read_telegram


@click.command()
@rules_option
@click.option("--discard", is_flag=True, help="Clear them from `status` without sending.")
def retry(rules_path: Path | None, discard: bool) -> None:
    """Queue failed deliveries and set-aside telegrams again, and try blocked channels at once.

    A notice that is no longer current stays unsent. `history` keeps every failure either way.
    """
    settings = settings_with(rules_path)
    with live_store(settings) as store, closing(TelegramQueue(store, settings)) as queue:
        if discard:
            _discard(store)
            return
        rules = read_rules(settings)
        if not rules.subscribers:
            raise SetupError(tr("retry needs the rules that the service uses; give --rules"))
        tally = retry_failures(store, rules)
        counts = {"queued": tally["queued"], "dropped": tally["dropped"]}
        click.echo(tr("deliveries queued: {queued}, no longer current: {dropped}", **counts))
        if tally["kept"]:
            complain(tr("{count} kept: these rules lack their subscriber", count=tally["kept"]))
        all_queued = _requeue_telegrams(store, queue) and not tally["kept"]
        sys.exit(0 if all_queued and not rules.problems else 1)


def _discard(store: Store) -> None:
    aside = store.inbox.aside()
    for entry in aside:
        store.inbox.forget_aside(entry)
    store.outbox.discard(failed := store.outbox.failed_groups())
    counts = {"failed": sum(len(group.rows) for group in failed.values()), "aside": len(aside)}
    click.echo(tr("failed deliveries discarded: {failed}, telegrams discarded: {aside}", **counts))


def _requeue_telegrams(store: Store, queue: TelegramQueue) -> bool:
    aside, queued = store.inbox.aside(), 0
    for entry in aside:
        try:
            telegram = read_telegram(entry.data)
        except InputError as error:
            facts = {"origin": entry.origin, "cause": error}
            complain(tr("{origin}: still {cause}; `retry --discard` clears it", **facts))
            continue
        queue.submit(telegram, "retry", from_aside=entry.id)
        queued += 1
    click.echo(tr("telegrams queued: {count}", count=queued))
    return queued == len(aside)
