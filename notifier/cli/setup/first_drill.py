"""Runs a new site's first drill, through to its answer."""

import os
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

import click

from notifier.alerting.answers import Answer
from notifier.base import clock
from notifier.base.errors import InputError
from notifier.base.words import tr
from notifier.channels.registry import Channels
from notifier.cli.answers import print_episode
from notifier.cli.common import confirm, live_store
from notifier.cli.drill import drill
from notifier.cli.setup.draft import SetupDraft
from notifier.cli.setup.terminal import ask, heading, say, warn
from notifier.pipeline.answers import record_answer
from notifier.settings import Settings, load_settings
from notifier.store.opening import Store
from notifier.subscriptions.load import load_rules

_START_SECONDS = 30


def offer_drill(draft: SetupDraft) -> bool:
    """Offers a drill. Returns False if it ran and did not reach everyone."""
    heading(tr("A first drill"))
    settings = load_settings()
    name, level = draft.site["id"], max(3, draft.interests[0].min_level)
    is_new = name not in draft.rules.subscribers
    command = f"notifier drill --subscriber {_for_shell(name)} --level {level}"
    with live_store(settings) as store:
        is_running = _is_running(store)
        if is_running and draft.changes_settings:
            warn(tr("The service is running on the old settings. Restart it before a drill."))
        elif confirm(tr("Send a drill, marked 訓練, to this site's people now?"), default=is_new):
            with nullcontext() if is_running else _service(store):
                return _drill(store, settings, name, level)
    say(tr("To run one later, while the service runs: {command}", command=command))
    return True


def rules_served(store: Store) -> set[str]:
    """The digests of the rules in running processes."""
    return {each.rules for each in store.liveness.processes(clock.now()) if each.rules}


def _drill(store: Store, settings: Settings, name: str, level: int) -> bool:
    digest = load_rules(settings.rules, Channels(settings)).digest
    if not _wait_until(lambda: digest in rules_served(store)):
        raise InputError(tr("the service has not taken up the new rules; see `notifier status`"))
    try:
        click.get_current_context().invoke(drill, ids=(name,), level=level, answer_seconds=0)
    except SystemExit as end:
        has_failed = bool(end.code)
    _wait_for_answer(store, settings, name)
    return not has_failed


def _wait_for_answer(store: Store, settings: Settings, name: str) -> None:
    """Waits for the drill's answer. Without one, reminders would go on at the next start."""
    if not (site := store.episodes.of(name, is_drill=True)).episode.waiting:
        return
    if settings.public_url:
        say(tr("Answer it now, by the link or the button in the message."))
    if settings.listen != "off":
        say(tr("The board shows it, and takes answers: {url}", url=f"http://{settings.listen}/"))
    question = tr("Press Enter once it is answered, or type your name to answer from here")
    while True:
        if by := ask(question, str, ""):
            answer = Answer(choice="ok", at=clock.now(), via="command", name=by)
            record_answer(store.episodes, site, answer)
        if not (site := store.episodes.of(name, is_drill=True)).episode.waiting:
            break
        warn(tr("No answer has come yet."))
    print_episode(site)


@contextmanager
def _service(store: Store) -> Iterator[None]:
    """Runs the service for the drill. It reads no source, so it takes no real warning."""
    say(tr("Starting the service for the drill…"))
    with (
        tempfile.TemporaryFile("w+", encoding="utf-8") as log,
        subprocess.Popen(
            [sys.executable, "-m", "notifier", "run"],
            env=os.environ | {"NOTIFIER_SOURCES": "none"},
            stdin=subprocess.DEVNULL,
            stderr=log,
        ) as process,
    ):
        try:
            _wait_until(lambda: process.poll() is not None or _is_running(store))
            if process.poll() is not None:
                log.seek(0)
                cause = log.read().strip().rpartition("\n")[2]
                raise InputError(tr("the service did not start: {cause}", cause=cause))
            yield
        finally:
            process.terminate()


def _is_running(store: Store) -> bool:
    return store.liveness.is_running("worker", clock.now())


def _wait_until(condition: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + _START_SECONDS
    while not (is_true := condition()) and time.monotonic() < deadline:
        time.sleep(0.1)
    return is_true


def _for_shell(word: str) -> str:
    return word if word.isalnum() else shlex.quote(word)
