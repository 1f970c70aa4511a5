"""The `announce` command."""

import shlex
import sys
from pathlib import Path

import click

from notifier.base import clock
from notifier.base.errors import InputError
from notifier.base.topics import HAZARDS, Hazard
from notifier.base.words import tr
from notifier.cli.common import (
    complain,
    confirm,
    live_store,
    read_rules,
    rules_option,
    settings_with,
)
from notifier.pipeline import announcing
from notifier.telegram.announcement import Act


@click.command()
@rules_option
@click.option("--from", "sender", metavar="NAME", required=True, help="Whose announcement it is.")
@click.option("--text", metavar="TEXT", default="", help="Up to 1,000 characters.")
@click.option("--level", type=click.IntRange(3, 5), help="Makes it an order: 3, 4 or 5.")
@click.option("--lower", is_flag=True, help="Lowers the sender's order to --level.")
@click.option("--lift", is_flag=True, help="Ends the sender's orders.")
@click.option("--hazard", type=click.Choice(HAZARDS), help="Chooses each site's step.")
@click.option("--ask", is_flag=True, help="Makes a plain message a question.")
@click.option("--drill", is_flag=True, help="Marks it 訓練, and touches nothing real.")
@click.option("--retract", is_flag=True, help="Undoes the sender's last announcement.")
@click.option("--all", "everyone", is_flag=True, help="To every site.")
@click.option("--group", "groups", metavar="NAME", multiple=True, help="Repeatable.")
@click.option("--area", "areas", metavar="PLACE", multiple=True, help="Repeatable.")
@click.option("--subscriber", "ids", metavar="ID", multiple=True, help="Repeatable.")
@click.option("--yes", "-y", is_flag=True, help="Send without asking.")
def announce(
    rules_path: Path | None,
    sender: str,
    text: str,
    level: int | None,
    lower: bool,
    lift: bool,
    hazard: Hazard | None,
    ask: bool,
    drill: bool,
    retract: bool,
    everyone: bool,
    groups: tuple[str, ...],
    areas: tuple[str, ...],
    ids: tuple[str, ...],
    yes: bool,
) -> None:
    """Send the municipality's own evacuation order, or a plain message, to chosen sites.

    The levels are 3 高齢者等避難, 4 避難指示 and 5 緊急安全確保. It shows the message and the
    number of sites, and asks before it sends.
    """
    has_sites = everyone or groups or areas or ids
    if retract and (text or level or lower or lift or hazard or ask or drill or has_sites):
        raise click.UsageError(tr("--retract takes only --from and --yes"))
    if not (retract or has_sites):
        raise click.UsageError(tr("choose the sites with --all, --group, --area or --subscriber"))
    if (lower and not level) or (lift and level) or (ask and (lift or level)):
        raise click.UsageError(tr("give one of --level, --level with --lower, --lift, or --ask"))
    plain: Act = "ask" if ask else "message"
    act: Act = "lift" if lift else "lower" if lower else "order" if level else plain
    wish = announcing.Wish(
        sender,
        None if retract else act,
        text,
        level or 0,
        hazard,
        drill,
        everyone,
        groups,
        areas,
        ids,
    )
    settings = settings_with(rules_path)
    rules = read_rules(settings)
    with live_store(settings) as store:
        shown = announcing.preview(wish, store, rules, clock.now())
        if shown.message:
            click.echo(f"{shown.message.title}\n\n{shown.message.body}\n")
            click.echo("\n".join(shown.effects))
            if not (yes or sys.stdin.isatty()):
                raise InputError(tr("nothing was sent: without a terminal, --yes is needed"))
            if not (yes or confirm(tr("Send it?"))):
                raise click.Abort
        is_new = announcing.send(shown.announcements, store, clock.now())
        name = sender if sender.isalnum() else shlex.quote(sender)
        undo = f"notifier announce --from {name} --retract"
        sent = tr("Sent. If it was an error, run `{command}`.", command=undo)
        repeat = tr("The same went less than five minutes ago, and is not sent again.")
        click.echo((tr("Sent.") if retract else sent) if is_new else repeat)
        if not store.liveness.is_running("worker", clock.now()):
            complain(
                tr("the service is not running, so nobody gets it until `notifier run` starts")
            )
            sys.exit(1)
