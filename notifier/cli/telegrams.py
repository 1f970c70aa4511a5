"""parse, replay, demo and submit."""

import json
import logging
import sys
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import click

from notifier.alerting.situation import FUTURE
from notifier.areas import tables
from notifier.base import clock
from notifier.base.errors import InputError, SetupError, listed
from notifier.base.logs import configure_logs
from notifier.base.words import tr
from notifier.channels.specimens import write_specimens
from notifier.cli.common import (
    complain,
    complain_of,
    live_store,
    one_line,
    print_table,
    rules_option,
    settings_with,
)
from notifier.messages.model import Message
from notifier.pipeline.queue import TelegramQueue
from notifier.service.replay import Replayed, replaying
from notifier.telegram.kinds import kind_of
from notifier.telegram.read import read_file
from notifier.telegram.weather import AnyTelegram

_SAMPLE = Path(__file__).parent.parent / "sample"
_JSON_FIELDS = ("reason", "level", "local_level", "drill", "title", "body", "hazard")
_Show = Callable[[Replayed], None]
_PATH = click.Path(path_type=Path, readable=False)

_files_argument = click.argument("paths", metavar="FILE...", type=_PATH, nargs=-1, required=True)
_json_option = click.option("--json", "as_json", is_flag=True, help="A line for each notice.")
_out_option = click.option(
    "--out",
    type=click.Path(path_type=Path, file_okay=False),
    help="Write each message into this folder, as mail, HTML, text, and Slack's and LINE's JSON.",
)


@click.command()
@click.argument("path", metavar="FILE", type=_PATH)
@click.option(
    "--format",
    "schema",
    type=click.Choice(["queue", "dmdata"]),
    default="queue",
    help="The message that travels on the queue (default), or DMDATA's schema.",
)
def parse(path: Path, schema: str) -> None:
    """Print a telegram as JSON. FILE is JMA's XML, DMDATA's JSON, or this command's output."""
    try:
        telegram = _read(path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if schema == "queue":
        document = telegram.model_dump(mode="json")
    elif "write_json" in (kind := kind_of(telegram.topic)).parts:
        document = kind.part("write_json")(telegram)
    else:
        raise InputError(
            tr("{path}: only a river's telegram can be written in DMDATA's schema", path=path)
        )
    click.echo(json.dumps(document, ensure_ascii=False, indent=2))


@click.command()
@_files_argument
@rules_option
@_json_option
@_out_option
def replay(paths: list[Path], rules_path: Path | None, as_json: bool, out: Path | None) -> None:
    """Print the notices that these telegrams would give, in the order given (a folder: by name).

    Uses the real queue and worker on a throwaway store. It never sends, never touches live state,
    and needs no secrets.
    """
    rules = rules_path or settings_with(None).rules
    _replay(paths, rules, out, _print_json if as_json else _print_whole)


@click.command()
@_json_option
@_out_option
@click.option("--board", is_flag=True, help="Play the flood on the board, in a browser.")
def demo(as_json: bool, out: Path | None, board: bool) -> None:
    """Replay a made-up flood on 多摩川, with heavy rain and landslide warnings, on sample rules.

    Shows a heads-up and one warning whole, and lists the rest, which --out and --json give in full.
    """
    if board:
        if as_json or out:
            raise SetupError(tr("--board cannot be combined with --json or --out"))
        from notifier.cli.board_demo import play_board  # Not at the top: it brings in Flask.

        play_board()
        return
    show = _print_json if as_json else _print_the_demos_example
    _replay(
        [_SAMPLE / it for it in ("heads-up", "flood", "weather")], _SAMPLE / "rules.yaml", out, show
    )


@click.command()
@_files_argument
def submit(paths: list[Path]) -> None:
    """Hand telegrams to the live service, and return once they are stored.

    With the service down, they wait for it. Real subscribers will be told, and most of JMA's
    samples are not marked as tests: try those with `replay`.
    """
    settings = settings_with(None)
    with live_store(settings) as store, closing(TelegramQueue(store, settings)) as queue:

        def hand_in(telegram: AnyTelegram) -> None:
            queue.submit(telegram, "submit")
            click.echo(one_line(tr("stored {id}  {name}", id=telegram.id, name=_name(telegram))))

        all_taken = _for_each_telegram(paths, hand_in)
        if not store.liveness.is_running("worker", clock.now()):
            click.echo(tr("No worker is running on this store, so they wait for one."))
    sys.exit(0 if all_taken else 1)


def _replay(paths: list[Path], rules: Path, out: Path | None, show: _Show) -> None:
    configure_logs(level=logging.CRITICAL)  # Each fault gets one line, with its file's name.
    played: list[Replayed] = []
    with replaying(rules) as run:
        complain_of(run.rules)
        if not run.rules.subscribers:
            complain(tr("{path}: there is no valid subscriber", path=rules))

        def play(telegram: AnyTelegram) -> None:
            if telegram.sent_at > clock.now() + FUTURE:
                words = {"name": telegram.label, "time": telegram.sent_at}
                complain(tr("warning: {name} is dated in the future: {time}", **words))
            for each in run.play(telegram):
                played.append(each)
                show(each)
                if out:
                    name = _file_name(len(played), each.message)
                    write_specimens(out / name, each.message, each.section)

        all_taken = _for_each_telegram(paths, play)
    if show is not _print_json:
        _print_summary(played)
    sys.exit(0 if all_taken and run.rules.subscribers and not run.rules.problems else 1)


def _name(telegram: AnyTelegram) -> str:
    if telegram.serial is None:
        return telegram.label
    return tr("{title} no. {serial}", title=telegram.label, serial=telegram.serial)


def _file_name(number: int, message: Message) -> str:
    which = message.hazard if message.serial is None else message.serial
    return f"{number:03}-{message.section}-{which}-{message.reason}"


def _print_whole(replayed: Replayed) -> None:
    click.echo(one_line(tr("════ to {names}", names=listed(replayed.subscribers, 8))))
    click.echo(f"{replayed.message.title}\n\n{replayed.message.body}\n")


def _print_the_demos_example(replayed: Replayed) -> None:
    message = replayed.message
    if message.reason == "heads_up":
        _print_whole(replace(replayed, message=message.but(body=message.first_screen)))
    elif (replayed.subscribers, message.level) == (["care-home"], 4):
        _print_whole(replayed)


def _print_json(replayed: Replayed) -> None:
    message = replayed.message
    rest = {name: getattr(message, name) for name in _JSON_FIELDS} | message.levels
    for subscriber in replayed.subscribers:
        line = {"section": message.section, "serial": message.serial, "subscriber": subscriber}
        click.echo(json.dumps(line | rest, ensure_ascii=False))


def _print_summary(played: list[Replayed]) -> None:
    def row(replayed: Replayed) -> tuple[object, ...]:
        it, names = replayed.message, listed(replayed.subscribers, 3)
        place = tables.area(it.section).name
        return place, it.serial, tr(it.reason), it.levels["level"], names, tr(it.hazard)

    headers = tr("section"), tr("no."), tr("reason"), tr("level"), tr("to"), tr("hazard")
    print_table(headers, map(row, played))
    click.echo(tr("Messages: {count}. Nothing was sent.", count=len(played)))


def _for_each_telegram(paths: Iterable[Path], take: Callable[[AnyTelegram], None]) -> bool:
    """False if any file was refused. The others are handled all the same."""
    all_taken = True
    for path in paths:
        # An empty folder stands for itself, and is refused as unreadable.
        for file in sorted(path.glob("[!.]*")) or [path]:
            try:
                take(_read(file))
            except InputError as error:
                complain(f"{file}: {error}")
                all_taken = False
    return all_taken


def _read(path: Path) -> AnyTelegram:
    telegram = read_file(path)
    for warning in telegram.warnings[:10]:
        complain(tr("{path}: warning: {warning}", path=path, warning=warning))
    return telegram
