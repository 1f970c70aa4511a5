"""The `test` command."""

import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import click
from redis import RedisError

from notifier.base import clock
from notifier.base.errors import PassingError, SetupError, listed
from notifier.base.words import tr
from notifier.channels.quota import quotas
from notifier.channels.registry import Channels
from notifier.channels.transport import Outcome, Transport
from notifier.cli.common import (
    chosen_or_all,
    confirm,
    group_option,
    live_store,
    name_those_to_ring,
    print_table,
    read_rules,
    rules_option,
    settings_with,
)
from notifier.delivery.direct import send_directly
from notifier.messages.compose import compose_report
from notifier.ops.public_url import probe
from notifier.settings import Settings
from notifier.subscriptions.model import OPERATOR, Destination

_MANY_DESTINATIONS = 10


@click.command()
@rules_option
@click.option("--subscriber", "ids", metavar="ID", multiple=True, help="Only this one; repeatable.")
@group_option
@click.option(
    "--yes", "-y", is_flag=True, help="Do not ask before sending to over 10 destinations."
)
def test(rules_path: Path | None, ids: tuple[str, ...], groups: tuple[str, ...], yes: bool) -> None:
    """Send a marked link test to every destination, fallbacks and the operator's too.

    It is sent from this command, so the service need not be running. Exits 1 on any failure.
    """
    settings = settings_with(rules_path)
    channels = Channels(settings)
    rules = read_rules(settings, channels)
    owners: dict[Destination, list[str]] = defaultdict(list)
    subscribers, watchers = chosen_or_all(rules, ids, groups)
    for subscriber in subscribers:
        for destination in subscriber.destinations:
            owners[destination].append(subscriber.id)
    for destination in () if ids or groups else rules.operator:
        owners[destination].append(tr(OPERATOR))
    for watcher in watchers:
        for destination in watcher.to:
            owners[destination].append(watcher.id)
    if len(owners) > _MANY_DESTINATIONS and not yes:
        question = tr(
            "Send a link test to {count} destinations? (--yes skips this question)",
            count=len(owners),
        )
        if not confirm(question):
            raise click.Abort

    message = compose_report("link-test", weekly=False, at=clock.now())
    outcomes = send_directly(message, owners, rules, channels)
    transports = {to: channels.as_checked(rules.channels[to.channel].url) for to in owners}
    with ThreadPoolExecutor(8) as threads:
        faults = threads.map(lambda to: fault_of(transports[to], to, outcomes[to]), owners)
        failed = {to: fault for to, fault in zip(owners, faults, strict=True) if fault}
    printed = {to for to in owners if transports[to].only_prints and to not in failed}

    def result(to: Destination) -> str:
        if to in failed:
            return tr("FAILED: {cause}", cause=failed[to])
        return tr("printed here") if to in printed else tr("accepted")

    print_table(
        (tr("subscriber"), tr("destination"), tr("result")),
        ((listed(owners[to], 2), to, result(to)) for to in sorted(owners, key=failed.__contains__)),
    )
    name_those_to_ring(subscribers)
    for quota in quotas(rules, channels, {to.channel for to in owners}):
        click.echo(quota)
    for warning in _about_answers(settings, transports.values()):
        click.echo(tr("warning: {text}", text=warning))
    click.echo(_summary(len(owners) - len(failed) - len(printed), len(failed), len(printed)))
    sys.exit(1 if failed or rules.problems or not owners else 0)


def fault_of(transport: Transport, to: Destination, outcome: Outcome) -> str:
    if outcome.verdict != "accepted":
        return outcome.cause or outcome.verdict
    with suppress(PassingError):
        return transport.reachability_problem(to.recipient)
    return ""


def _about_answers(settings: Settings, transports: Iterable[Transport]) -> Iterator[str]:
    """Yields what may keep answers away. These only warn, since the service may be stopped."""

    def identity() -> str:
        with live_store(settings) as store:
            return store.liveness.identity()

    if settings.public_url and settings.check_public_url:
        with suppress(RedisError, SetupError):  # A notifier answered, and `status` can say which.
            if fault := probe(settings.public_url, identity):
                yield fault
                yield tr("the public URL can work only while the service is running")
    for transport in {id(it): it for it in transports}.values():
        with suppress(PassingError):
            yield from transport.setup_problems()


def _summary(accepted: int, failed: int, printed: int) -> str:
    if printed and not (accepted or failed):
        return tr(
            "Nothing left this machine: every destination only prints here. "
            "To reach people, run `notifier setup`, or add a channel to the rules."
        )
    counts = tr("accepted: {accepted}, failed: {failed}", accepted=accepted, failed=failed)
    return counts + (tr(", only printed here: {count}", count=printed) if printed else "")
