"""The `status` command."""

import sys
from collections.abc import Iterator

import click
from redis import RedisError

from notifier.base import clock
from notifier.base.values import jst
from notifier.base.words import tr
from notifier.cli.common import (
    live_store,
    one_line,
    print_table,
    settings_with,
)
from notifier.ops.status import SectionStatus, Status, read_status
from notifier.service.loops import explain

_TROUBLES_SHOWN = 20


@click.command()
@click.option("--json", "as_json", is_flag=True, help="One JSON object, with nothing left out.")
def status(as_json: bool) -> None:
    """Show the warnings in force, the sources, the queue, the outbox, and failures.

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
    _print_in_force(found)
    print_table((tr("part"), tr("state")), _parts(found))
    troubles = {
        tr("being retried"): found.retrying,
        tr("failed"): found.failures,
        tr("set aside"): found.set_aside,
        tr("reported"): found.incidents,
    }
    for heading, listed in troubles.items():
        print_table(
            (tr("time (JST)"), f"{heading}: {len(listed)}", tr("cause")),
            ((jst(each.at), each.subject, each.cause) for each in listed[-_TROUBLES_SHOWN:]),
        )
    for problem in found.problems:
        click.echo(one_line(tr("PROBLEM: {problem}", problem=problem)))
    if found.ok:
        click.echo(tr("OK"))


def _print_in_force(found: Status) -> None:
    print_table(
        (tr("level"), tr("section"), tr("code"), tr("warning"), tr("no."), tr("issued (JST)")),
        ((it.level, it.name, it.code, it.warning, it.serial, _issued(it)) for it in found.sections),
    )
    print_table(
        (tr("level"), tr("office"), tr("code"), tr("warning"), tr("areas"), tr("issued (JST)")),
        (
            (it.level, it.name, it.code, it.warning, len(it.areas), _issued(it))
            for it in found.warnings
        ),
    )
    if not (found.sections or found.warnings):
        click.echo(tr("JMA has no warning in force, as far as this service has heard.") + "\n")


def _issued(each: SectionStatus) -> str:
    time = jst(each.issued_at)
    return tr("{time} (stale: no news for a week)", time=time) if each.stale else time


def _parts(found: Status) -> Iterator[tuple[str, str]]:
    for name, roles in found.processes.items():
        yield " + ".join(map(tr, roles)), tr("running as {name}", name=name)
    for source in found.sources:
        age = source.age_seconds
        heard = tr("not heard yet") if age is None else tr("heard {age:.0f} s ago", age=age)
        yield tr("source {name}", name=source.name), heard
    for name, backlog in ((tr("queue"), found.queue), (tr("outbox"), found.outbox)):
        if backlog and backlog.depth:
            yield name, tr("{depth} waiting, the oldest for {age_seconds:.0f} s", **dict(backlog))
        elif backlog:
            yield name, tr("empty")
    if any(found.questions.values()):
        counts = tr(
            "{help} need help, {unanswered} unanswered, {open} open, {ok} responding, "
            "{done} evacuated; see `notifier answers`",
            **{str(state): count for state, count in found.questions.items()},
        )
        yield tr("questions"), counts
